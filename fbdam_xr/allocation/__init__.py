"""The FBDAM allocation model."""
