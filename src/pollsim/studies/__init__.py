"""Studies: jobs that take many simulations."""
