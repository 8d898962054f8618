"""From a model and a request to a frozen plan: the kernel, the replications, and how long they must be."""
