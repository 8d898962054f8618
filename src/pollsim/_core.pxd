# The general kernel gets its variates from here, so that the samplers are compiled once.

from libc.stdint cimport int64_t, uint64_t

from pollsim.kernel.common.variates cimport InstructionSet, Sampler, TableRow


cdef void fill_stream(
    InstructionSet instructions, const Sampler *sampler, const TableRow *table, const uint64_t *key, uint64_t identity,
    double *out, int64_t count,
) noexcept nogil
