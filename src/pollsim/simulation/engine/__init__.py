"""The Python side of the kernel: a model as plain arrays, and groups of replications that run on them."""
