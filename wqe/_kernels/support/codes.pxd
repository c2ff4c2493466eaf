# The number of a row's group. Narrow ones spare a long table most of their memory traffic.

from libc.stdint cimport int16_t

ctypedef fused Code:
    int16_t
    Py_ssize_t
