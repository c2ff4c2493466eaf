"""Chooses the instruction set of the row loops when the package is imported."""


cdef extern from "instruction_sets.h":
    int wqe_find_loops(const Loops**)

cdef const Loops* available[4]
cdef int n_found = wqe_find_loops(available)
chosen = available[n_found - 1]


def instruction_sets():
    """Name the instruction sets that this processor runs, the fastest last."""
    return [available[i].name.decode() for i in range(n_found)]


def use_instruction_set(name):
    """Switch to one of `instruction_sets`. No kernel may be running."""
    global chosen
    chosen = available[<int>instruction_sets().index(name)]
