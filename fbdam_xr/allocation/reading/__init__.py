"""From the tables that people keep to a Dataset of inputs, and back."""
