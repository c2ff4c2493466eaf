"""What one live series remembers of its errors, by the rules of `scales` and `ties`."""

import numpy as np

cimport cython
from libc.math cimport NAN

from ..formula.effective_size cimport Moments
from ..support.polling cimport SCATTERED_ROW, spend_on_row
from .scales cimport (
    PARTS,
    RECENT,
    Count,
    Reading,
    Scale,
    add_to_count,
    add_to_scale,
    clear_scale,
    error_of,
    ratio_of,
    size_of,
)
from .ties cimport REMEMBERED, Recent, forget, place_limits, remember


@cython.final
cdef class LiveErrors:
    """One thread may use it at a time.

    A row comes with three steps: the time since the row before, and that on the clocks of the
    scale and of the ratios.
    """

    cdef Scale scale
    cdef Count count
    cdef Recent recent
    cdef double half_life
    cdef Reading known  # the scale from before the latest time

    def __cinit__(self, double half_life, scale_half_lives):
        cdef double[PARTS] memories = scale_half_lives
        clear_scale(&self.scale, memories)
        self.half_life, self.known = half_life, self.scale.now
        forget(&self.recent)

    cdef double take(
        self, double outcome, double forecast, double weight, double step, double scale_step,
        double ratio_step,
    ) noexcept nogil:
        """Take one row, and return its ratio."""
        cdef double error = error_of(outcome, forecast)
        if step > 0:
            self.known = self.scale.now
        cdef double ratio = ratio_of(&self.scale, error, self.known.value)
        add_to_scale(&self.scale, error, weight, scale_step, self.known)
        add_to_count(&self.count, ratio, weight, ratio_step, self.half_life)
        remember(&self.recent, outcome, forecast, weight)
        return ratio

    def take_into(
        self, update, series, double outcome, double forecast, double weight, double step,
        double scale_step, double ratio_step,
    ):
        """Take one row, and give its ratio to `Smoother.update`."""
        cdef double ratio = self.take(outcome, forecast, weight, step, scale_step, ratio_step)
        update(series, ratio, weight, ratio_step)

    def take_all(
        self, const double[:] outcomes, const double[:] forecasts, const double[:] weights,
        const double[:] steps, const double[:] scale_steps, const double[:] ratio_steps,
    ):
        cdef double[::1] ratios = np.empty(outcomes.shape[0])
        cdef Py_ssize_t i
        with nogil:
            for i in range(outcomes.shape[0]):
                ratios[i] = self.take(
                    outcomes[i], forecasts[i], weights[i], steps[i], scale_steps[i],
                    ratio_steps[i],
                )
                spend_on_row(i, SCATTERED_ROW * PARTS)
        return ratios.base

    def size(self):
        return size_of(&self.count)

    def limits(self, double forecast, double low, double high):
        """From the two quantiles of the ratios."""
        place_limits(&self.recent, forecast, self.scale.now.value, &low, &high)
        return low, high

    def store(self):
        cdef Py_ssize_t k, n = self.recent.n_seen
        cdef Moments m = self.count.moments
        lists = {
            "means": [self.scale.parts[k].mean for k in range(PARTS)],
            "weights": [self.scale.parts[k].weight for k in range(PARTS)],
            "scales": [self.scale.now.value, self.known.value],
            "leads": [self.scale.now.lead, self.known.lead],
            "habits": [self.scale.quick_share, self.scale.nonzero],
            "events": [self.scale.bursts, self.scale.faults],
            "negative": [self.recent.was_negative],
            "units": [self.scale.unit, self.count.unit],
            "sizes": [self.scale.recent[k] for k in range(RECENT)],
            "moments": [m.count, m.total, m.largest, m.rest, m.power],
            "outcomes": [
                self.recent.values[k % REMEMBERED] if k >= 0 else NAN
                for k in range(n - REMEMBERED, n)
            ],
        }
        return {name: np.array(numbers, np.float64) for name, numbers in lists.items()}

    def restore(self, state):
        """Continue from what `store` gave, with the same settings. This one is new."""
        cdef Py_ssize_t k
        for k in range(PARTS):
            self.scale.parts[k].mean = state["means"][k]
            self.scale.parts[k].weight = state["weights"][k]
        self.scale.now.value, self.known.value = state["scales"]
        self.scale.now.lead, self.known.lead = state["leads"]
        self.scale.quick_share, self.scale.nonzero = state["habits"]
        self.scale.bursts, self.scale.faults = state["events"]
        self.scale.unit, self.count.unit = state["units"]
        for k in range(RECENT):
            self.scale.recent[k] = state["sizes"][k]
        count, total, largest, rest, power = state["moments"]
        self.count.moments = Moments(count, total, largest, rest, power)
        for outcome in state["outcomes"]:
            remember(&self.recent, outcome, 0, 1)
        self.recent.was_negative = state["negative"][0] != 0
