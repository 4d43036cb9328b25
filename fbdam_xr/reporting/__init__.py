"""Runs, shown to people."""
