from .loop_types cimport Loops


cdef const Loops* chosen


cdef inline const Loops* loops() noexcept nogil:
    return chosen
