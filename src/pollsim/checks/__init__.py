"""Readers of single values, and the words for what is wrong with them."""
