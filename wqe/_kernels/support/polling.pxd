cdef enum:
    # Work is counted in rows of a plain pass, a few nanoseconds each.
    SCATTERED_ROW = 16  # one that may miss the cache
    SPECIAL_CALL = 256  # to betainc, or to a root finder
    ROWS_PER_REPORT = 4096


cdef int spend(Py_ssize_t work) except -1 nogil
cdef void pause_polling(bint paused) noexcept nogil


cdef inline int spend_on_row(Py_ssize_t row, Py_ssize_t work) except -1 nogil:
    """As `spend`, for a loop too tight to make a call for each row."""
    return 0 if (row + 1) & (ROWS_PER_REPORT - 1) else spend(ROWS_PER_REPORT * work)
