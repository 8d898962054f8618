"""The kernels: plain arrays in, sums out. They trust their input.

The Python here is compiled, by Cython for the processor and by Numba for a GPU. So it keeps to functions of numbers,
records and flat arrays, which allocate nothing and raise nothing. docs/architecture.md has the rules.
"""
