"""One pantry's record, and a day at its door."""
