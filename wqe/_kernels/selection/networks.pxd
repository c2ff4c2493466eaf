from libc.stdint cimport uint8_t


cdef struct Network:
    # Pairs of rows. Putting each pair in order, one after another, sorts all the rows.
    const uint8_t* pairs
    const uint8_t* end


cdef Network network_for(Py_ssize_t n_rows) noexcept nogil
