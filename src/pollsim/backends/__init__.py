"""The two kernels behind one interface. A back end lays a model out, and runs groups of replications to sums."""
