"""Runs as CSV tables and workbooks."""
