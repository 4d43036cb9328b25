"""The supply chain's tables as a Dataset, and back."""
