"""The Python side of the general kernel, which runs any model, one replication at a time."""
