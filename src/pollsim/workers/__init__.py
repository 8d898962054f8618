"""Threads, processes and clusters, behind one interface. None of it changes a number."""
