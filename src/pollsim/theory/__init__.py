"""What is known about a model without simulating it."""
