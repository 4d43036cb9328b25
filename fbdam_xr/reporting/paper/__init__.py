"""Pages to print for the day."""
