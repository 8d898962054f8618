"""From sums over replications to estimates with intervals."""
