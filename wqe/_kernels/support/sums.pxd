# Compensated summation.


cdef struct Sum:
    # A sum that keeps its rounding error (Knuth's two-sum). Terms must be finite.
    double value, error


cdef inline void add(Sum* total, double term) noexcept nogil:
    cdef double value = total.value + term
    cdef double taken = value - total.value
    total.error += (total.value - (value - taken)) + (term - taken)
    total.value = value


cdef inline double rounded(Sum total) noexcept nogil:
    # After an overflow the error is NaN, and the value is still the right infinity.
    return total.value + total.error if total.error == total.error else total.value
