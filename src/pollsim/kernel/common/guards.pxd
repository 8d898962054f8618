# guards.h describes these.

cdef extern from "guards.h" nogil:
    enum:
        ALIGNMENT, GUARD

    void set_guard(const double *start)
    void lift_guards(const void *start, size_t size)
