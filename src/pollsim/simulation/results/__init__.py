"""What a simulation gives back, and how that is shown and stored."""
