"""What is settled before a run: whether it can be made, and how long it must be."""
