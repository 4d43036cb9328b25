"""Totals over many runs, for funders."""
