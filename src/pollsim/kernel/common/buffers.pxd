# The addresses of NumPy's arrays. Typed memoryviews would do, but they are slow to make, and slower to compile.

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBuffer_Release, PyObject_GetBuffer


cdef inline void *address(array) except? NULL:
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS)
    cdef void *content = view.buf
    PyBuffer_Release(&view)
    return content


cdef inline void *records(array, size_t size) except? NULL:
    if array.itemsize != size:
        raise TypeError(f"{array.dtype} does not match its struct; rebuild the kernel")
    return address(array)
