"""Lets `python -m pollsim` stand in for the command."""

from pollsim.cli import main

main()
