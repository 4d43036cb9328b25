"""The `fbdam-xr` command."""
