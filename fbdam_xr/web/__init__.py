"""The app: a thin front end over a pantry's record."""
