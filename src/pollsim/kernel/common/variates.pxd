# The C samplers; variates.h describes them.

from libc.stdint cimport int64_t, uint64_t


cdef extern from "variates.h" nogil:
    enum: PIECE

    enum: EXTERNAL

    ctypedef enum InstructionSet:
        PORTABLE, AVX2, AVX512

    ctypedef struct Generator:
        pass

    ctypedef struct Sampler:
        int64_t family
        double first, second

    ctypedef struct TableRow:
        double share, value, alias

    InstructionSet widest_instruction_set()
    void seed_generator(Generator *generator, const uint64_t *key, uint64_t stream)
    void fill_variates(InstructionSet instructions, const Sampler *sampler, const TableRow *table,
                       Generator *generator, double *out, int64_t count)
