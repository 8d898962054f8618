"""What a simulation found, and how that is shown and stored."""
