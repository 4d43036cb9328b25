"""The allocation model beyond its specification: other objectives, and promises on coverage."""
