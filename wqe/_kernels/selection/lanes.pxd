from .source cimport Source


cdef Source single_source(x, weights) except *
