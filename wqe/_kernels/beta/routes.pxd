cimport cython

from ..formula.plain cimport OrderedSample
from .tiles cimport Tiling


@cython.final
cdef class FastSample(OrderedSample):
    cdef Tiling tiling  # or None, if all estimates take exact coefficients
