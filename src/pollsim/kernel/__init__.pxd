# Makes the folder a package that Cython can cimport from.
