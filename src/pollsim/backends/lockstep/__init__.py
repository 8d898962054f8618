"""The back end that runs up to 64 replications side by side."""
