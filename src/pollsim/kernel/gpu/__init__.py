"""What surrounds the general kernel on a GPU: variates, and the life of a thread. Only Numba compiles it."""
