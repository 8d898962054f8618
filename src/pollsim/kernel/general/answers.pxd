# The values of a user's Python functions, in a hash table of bounded size. The kernel's caller keeps them.

from libc.stdint cimport int64_t, uint64_t


cdef enum:
    MOST_BITS = 20   # of an index
    COUNT_BITS = 21  # a state with a larger count has no key, and is asked for each time
    CONTROLLING = -1  # the number of the function that chooses the route


cdef struct Answer:
    uint64_t key                  # 0 in an unused entry
    int64_t function
    double value


cdef struct AnswerTable:
    Answer *entries
    int64_t shift                 # 64, less the bits of an index


cdef inline uint64_t key_of(uint64_t waiting, uint64_t served, uint64_t found) noexcept nogil:
    return 0 if (waiting | served | found) >> COUNT_BITS else (waiting << COUNT_BITS | served) << COUNT_BITS | found


cdef inline uint64_t mixed(uint64_t key, uint64_t count) noexcept nogil:
    """Add a count to the key of a long state. Two states share a key with a chance of 2^-64."""
    key = (key + count + 1) * 0xbf58476d1ce4e5b9ULL
    key = (key ^ key >> 31) * 0x94d049bb133111ebULL
    return key ^ key >> 29


cdef inline Answer *find_answer(const AnswerTable *answers, int64_t function, uint64_t key) noexcept nogil:
    """Return the entry that has this answer, or else the unused one that it belongs in."""
    cdef uint64_t slot = (key + function) * 0x9e3779b97f4a7c15ULL >> answers.shift
    cdef Answer *entries = answers.entries
    while entries[slot].key and (entries[slot].key != key or entries[slot].function != function):
        slot = (slot + 1) & (~<uint64_t>0 >> answers.shift)
    return &entries[slot]
