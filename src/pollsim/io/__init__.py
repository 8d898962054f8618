"""File formats, and all that forgives a file its encoding, its separators and its spelling."""
