"""Measures of fairness for any labelled array."""
