"""The road that every model takes: policies, sources, inputs and runs."""
