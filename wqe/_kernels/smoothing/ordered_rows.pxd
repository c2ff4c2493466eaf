from ..support.memory cimport Rows

cdef double ONE_IF[2]  # a load, where a compiler would branch

cdef Py_ssize_t count_under(const double* x, Py_ssize_t n, double value) noexcept nogil
cdef double total_weight(const Rows* rows) noexcept nogil
cdef int keep_heavier(const Rows* rows, double factor, double limit, Rows* out) except -1 nogil
cdef int insert_in_order(Rows* rows, double x, double w) except -1 nogil
cdef int merge_rows(Rows a, Rows b, Rows* out, Py_ssize_t* places) except -1 nogil
