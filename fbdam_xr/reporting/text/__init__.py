"""Runs and inputs as plain text."""
