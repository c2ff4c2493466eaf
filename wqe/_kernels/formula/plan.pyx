"""What to estimate, and how to turn the estimates into statistics.

Each estimate has a *slot*, which is its number in the plan. A formula names its slots.
"""

import numpy as np

cimport cython
from cpython.mem cimport PyMem_RawFree
from libc.math cimport INFINITY, fabs

from ..support.memory cimport resized
from .cdf cimport AVERAGED, HD, HF, INVERTED, THD
from .effective_size cimport COUNT, KISH, LARGEST, NEAR_ENTROPY, POWER, SUM, Ess
from .means cimport share_slack
from .weighted_sums cimport weighted_sum

METHODS = {
    "hf": HF, "hd": HD, "thd": THD, "inverted_cdf": INVERTED, "averaged_inverted_cdf": AVERAGED
}
# Hyndman and Fan's alpha and beta.
PLOTTING_POSITIONS = {
    4: (0, 1),
    5: (1.0 / 2, 1.0 / 2),
    6: (0, 0),
    7: (1, 1),
    8: (1.0 / 3, 1.0 / 3),
    9: (3.0 / 8, 3.0 / 8),
}

# Within this of order 1, the general Huggins-Roy formula would lose a digit or more.
cdef double NEAR_ORDER_ONE = 0.125
cdef double MUCH_FINER = 10  # times n*, from which counts give a clearly sharper estimate
cdef double PLENTY = 1000  # effective rows in a tail, beside which they are no sharper


cdef Ess parse_ess(ess):
    if ess == "sum":
        return Ess(SUM, 0)
    cdef double order = 2 if ess == "kish" else ess
    if order == 2:
        return Ess(KISH, order)
    if order == 0:
        return Ess(COUNT, order)
    if order == INFINITY:
        return Ess(LARGEST, order)
    return Ess(NEAR_ENTROPY if fabs(order - 1) < NEAR_ORDER_ONE else POWER, order)


cdef int set_formula(Formula* formula, given, Py_ssize_t n_slots) except -1:
    cdef Py_ssize_t k
    if isinstance(given, int):
        formula.is_difference, formula.n_terms, formula.divisor = False, 1, 1
        formula.slots[0] = given
        assert 0 <= formula.slots[0] < n_slots
        return 0
    slots, factors, formula.is_difference, formula.divisor = given
    formula.n_terms = len(slots)
    assert 1 <= len(slots) <= MOST_TERMS
    assert len(slots) == (2 if formula.is_difference else len(factors))
    for k, slot in enumerate(slots):
        assert 0 <= slot < n_slots
        formula.slots[k] = slot
    for k, factor in enumerate(factors):
        formula.factors[k] = factor
    return 0


@cython.final
cdef class Plan:
    """The options and statistics of one call, validated already and never changed.

    The estimates of a sample fill numbered slots: a quantile for each of `quantiles`,
    then a quantile of abs(x - median) for each of `deviations`. Both are ascending.
    Last comes a mean for each pair of shares in `means`.
    `with_errors` instead follows the quantiles with the two parts of their `Error`, then n*.
    Each of `formulas` is a slot, or (slots, factors, is_difference, divisor).
    """

    def __cinit__(
        self, method, type, width, ess, quantiles, deviations, formulas, with_errors, means
    ):
        cdef const double[::1] levels = np.ascontiguousarray(quantiles, np.float64)
        cdef const Py_ssize_t[::1] slots
        cdef Py_ssize_t i
        self.options.method = METHODS[method]
        self.options.alpha, self.options.beta = PLOTTING_POSITIONS[type]
        self.options.fixed_width = width is not None
        self.options.width = width or 0
        self.options.ess = parse_ess(ess)

        self.with_errors = with_errors
        self.n_quantiles, self.n_deviations = len(quantiles), len(deviations)
        self.n_slots = self.n_quantiles + self.n_deviations
        self.levels = <double*>resized(NULL, self.n_slots, sizeof(double))
        for i in range(self.n_quantiles):
            self.levels[i] = levels[i]
        for i, level in enumerate(deviations):
            self.levels[self.n_quantiles + i] = level
        self.least_tail = INFINITY
        if self.options.ess.kind == KISH and self.options.method not in (INVERTED, AVERAGED):
            for i in range(self.n_slots):
                self.least_tail = min(self.least_tail, self.levels[i], 1 - self.levels[i])
        self.set_means(means)
        if with_errors:
            self.n_slots = 3 * self.n_quantiles + 1
        if self.n_deviations:
            self.median_slot = quantiles.index(0.5)

        self.n_statistics = len(formulas)
        if isinstance(formulas, np.ndarray) or all([isinstance(f, int) for f in formulas]):
            slots = np.ascontiguousarray(formulas, np.intp)
            self.slots = <Py_ssize_t*>resized(NULL, self.n_statistics, sizeof(Py_ssize_t))
            for i in range(self.n_statistics):
                assert 0 <= slots[i] < self.n_slots
                self.slots[i] = slots[i]
            self.is_one_quantile = self.n_slots == self.n_statistics == 1
        else:
            self.formulas = <Formula*>resized(NULL, self.n_statistics, sizeof(Formula))
            for i, formula in enumerate(formulas):
                set_formula(self.formulas + i, formula, self.n_slots)

    cdef int set_means(self, means) except -1:
        cdef Py_ssize_t k
        cdef Shares shares
        self.n_means = len(means)
        self.n_slots += self.n_means
        if not means:
            return 0
        self.means = <PlannedMean*>resized(NULL, self.n_means, sizeof(PlannedMean))
        self.ends = <double*>resized(NULL, 2 * self.n_means, sizeof(double))
        levels = []
        for k, (shares.low, shares.high) in enumerate(means):
            self.means[k].shares = shares
            levels.append(shares.low + share_slack(shares.low, shares))
            levels.append(shares.high - share_slack(shares.high, shares))
        ends, places = np.unique(levels, return_inverse=True)
        self.n_ends = len(ends)
        for k in range(self.n_ends):
            self.ends[k] = ends[k]
        for k in range(self.n_means):
            self.means[k].first, self.means[k].last = places[2 * k], places[2 * k + 1]
        return 0

    def ends_of_means(self):
        """The levels of `ends`, and the places of each mean's two among them."""
        places = [(self.means[k].first, self.means[k].last) for k in range(self.n_means)]
        return tuple([self.ends[k] for k in range(self.n_ends)]), places

    def __dealloc__(self):
        PyMem_RawFree(self.means)
        PyMem_RawFree(self.ends)
        PyMem_RawFree(self.levels)
        PyMem_RawFree(self.slots)
        PyMem_RawFree(self.formulas)

    cpdef bint blurs_counts(self, double count, double total, double size) noexcept nogil:
        """Whether weights with this total and this n* could give much else as counts."""
        return count > 1 and total >= MUCH_FINER * size and self.least_tail * size < PLENTY

    def statistics(self, estimates):
        """Turn the estimates in the slots into a list of the statistics."""
        cdef Py_ssize_t n = self.n_slots
        cdef double* numbers = <double*>resized(NULL, n + self.n_statistics, sizeof(double))
        cdef Py_ssize_t i
        try:
            for i in range(n):
                numbers[i] = estimates[i]
            self.combine(numbers, numbers + n, 1)
            return [numbers[n + i] for i in range(self.n_statistics)]
        finally:
            PyMem_RawFree(numbers)

    cdef void combine(
        self, const double* estimates, double* out, Py_ssize_t stride
    ) noexcept nogil:
        """Write each statistic: one estimate, a difference of two, or a mean."""
        cdef double terms[MOST_TERMS]
        cdef double value
        cdef const Formula* formula
        cdef Py_ssize_t i, k
        if self.slots != NULL:
            for i in range(self.n_statistics):
                out[i * stride] = estimates[self.slots[i]]
            return
        for i in range(self.n_statistics):
            formula = self.formulas + i
            value = estimates[formula.slots[0]]
            if formula.is_difference:
                value = estimates[formula.slots[1]] - value
            elif formula.n_terms > 1:
                for k in range(formula.n_terms):
                    terms[k] = estimates[formula.slots[k]]
                value = weighted_sum(terms, formula.factors, formula.n_terms)
            out[i * stride] = value if formula.divisor == 1 else value / formula.divisor
