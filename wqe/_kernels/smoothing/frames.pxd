# Old weights are not decayed: new rows get growing ones. A row of weight w, observed `age`
# half-lives after its *frame* began, is held with the weight w / unit * 2 ** age.

from libc.math cimport INFINITY, exp2, floor, ldexp

from ..support.arithmetic cimport clamp
from ..support.sums cimport Sum, add, rounded


cdef enum:
    # In half-lives:
    LONGEST_FRAME = 128
    OLDEST = 3000  # after which the largest weight has underflowed


cdef inline bint fits_frame(double weight) noexcept nogil:
    """Whether it can be held. NaN, a vanished weight times an infinite growth, cannot."""
    return weight <= 2.0 ** 150


cdef inline double decayed(double value, int exponent, double age) noexcept nogil:
    """value * 2 ** (exponent - age), with no overflow or underflow on the way."""
    age = clamp(age, -<int>OLDEST, OLDEST)
    cdef double whole = floor(age)
    return ldexp(value * exp2(whole - age), exponent - <int>whole)


cdef inline double growth(Sum elapsed, double half_life) noexcept nogil:
    """What a row of one unit weighs so long into a frame, or inf if the frame is over."""
    cdef double age = rounded(elapsed) / half_life
    return exp2(age) if age <= LONGEST_FRAME else INFINITY


cdef inline Sum later(Sum elapsed, double step, double half_life) noexcept nogil:
    if step > 0 and half_life < INFINITY:
        add(&elapsed, step)
    return elapsed
