"""Lets Ctrl-C stop a kernel.

Every loop that can take long reports its work to `spend`, which raises once the call
has been interrupted. The count belongs to the thread, so kernels pass nothing around.
"""

import threading
from concurrent.futures import CancelledError

from cpython.exc cimport PyErr_CheckSignals
from libc.time cimport CLOCKS_PER_SEC, clock


cdef extern from * nogil:
    """
    #ifdef _MSC_VER
    #define _Thread_local __declspec(thread)
    #endif
    typedef struct { Py_ssize_t work; double polled; int paused; } wqe_pace;
    static _Thread_local wqe_pace wqe_own_pace;
    """
    ctypedef struct Pace "wqe_pace":
        Py_ssize_t work  # since the clock was read
        double polled    # the clock at the last poll
        bint paused

    Pace pace "wqe_own_pace"


cdef enum:
    WORK_PER_CLOCK = 1 << 20  # a few milliseconds, beside which the clock is free

# A poll takes the GIL, which a busy Python thread can keep for 5 ms.
cdef double SECONDS_PER_POLL = 0.05

cdef object own_thread = threading.local()


def stop_on(event):
    """Make this thread's kernels stop once `event` is set: only the main one gets signals."""
    own_thread.event = event


cdef int poll() except -1 with gil:
    PyErr_CheckSignals()
    event = getattr(own_thread, "event", None)
    if event is not None and event.is_set():
        raise CancelledError
    return 0


cdef int spend(Py_ssize_t work) except -1 nogil:
    """Count work that was done, and raise if the call has been interrupted."""
    cdef double now
    pace.work += work
    if pace.work < WORK_PER_CLOCK or pace.paused:
        return 0
    pace.work, now = 0, <double>clock() / CLOCKS_PER_SEC
    # The clock can wrap round. Under MSVC it stays at -1 after 24 days.
    if 0 < now - pace.polled < SECONDS_PER_POLL:
        return 0
    pace.polled = now
    return poll()


cdef void pause_polling(bint paused) noexcept nogil:
    """A poll runs Python code, which must not see state that is half changed."""
    pace.paused = paused


def whole(kernel, tuple arguments not None, tuple changes not None):
    """Call a kernel that does not poll, and then set attributes, with no Ctrl-C in between.

    `changes` has an object, a name and a value, and then the next three.
    """
    cdef Py_ssize_t k
    result = kernel(*arguments)
    for k in range(0, len(changes) - 2, 3):
        setattr(changes[k], changes[k + 1], changes[k + 2])
    return result
