"""The Python interface. The commands are thin wrappers of it."""
