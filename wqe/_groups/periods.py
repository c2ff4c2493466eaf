"""Cuts the rows of a fit into periods of time, so that each can be learned as it then was.

A period is learned by the same code as the whole table, from the rows that decay has left a
weight. Together the periods cost a few fits.
"""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, cast

import numpy as np

from wqe._groups.learning import Keyed
from wqe._input.arrays import Floats, Indices, Mask, stable_order
from wqe._input.keys import one_group
from wqe._input.times import elapsed
from wqe._samples.decay import ages_in_rows
from wqe._samples.sample import Decay, Sample

_FORGOTTEN = 2.0**-8  # of its weight, under which a row is dropped
_WORTH_DROPPING = 0.85  # of the past, which is all that is left
_FITS = 3  # of all the rows, which the periods cost together
_OVERHEAD = 40_000  # rows, which take as long as a fit of none
_FEWEST, _MOST = 4, 200  # periods, not counting the short ones at the start
_GROWTH = 3  # times the rows so far, which a period has at most
LEAST_ROWS = 30  # of a period


class Period(NamedTuple):
    rows: Indices  # to which it applies
    sample: Sample  # that it is learned from
    nests: list[Keyed]  # that sample by its keys


@dataclass
class _Clock:
    """A clock tells how far the rows of the past have faded within their groups."""

    codes: Indices
    times: Floats  # in half-lives before the end, so none is positive
    ends: Floats  # the time from which each group's ages count. The last is for no key
    factors: Floats  # of the past

    def advance(self, past: Indices, new: Indices, count_from: slice) -> None:
        """Add rows to the past. A group's ages then count from its last in new[count_from]."""
        codes, times, before = self.codes[new], self.times[new], self.ends.copy()
        self.ends[codes[count_from]] = times[count_from]
        fading = np.exp2(np.minimum(before - self.ends, 0))
        faded = self.factors * (fading[self.codes[past]] if len(fading) > 1 else fading[0])
        self.factors = np.append(faded, np.exp2(np.minimum(times - self.ends[codes], 0)))


class History:
    """A history walks once through a sample that decays. It learns from the `known` rows."""

    def __init__(self, sample: Sample, nests: Sequence[Keyed], known: Mask) -> None:
        n, times, half_life = sample.n_rows, sample.times, cast(Decay, sample.decay).half_life
        self.sample, self.nests, self.half_life = sample.undecayed(), nests, half_life
        ticks = order = np.arange(n)
        groups = [one_group(n), *(depth.groups for nest in nests for depth in nest.depths)]
        if times is None:
            ages = [ages_in_rows(each) / -half_life for each in groups]
        else:
            ticks, order = times.ticks, stable_order(times.ticks)
            order = order if times.missing is None else order[~times.missing[order]]
            ages = [elapsed(ticks, ticks[order[-1:]], times.tick) / -half_life] * len(groups)
        self.clocks = [_Clock(groups[0].codes, ages[0], np.zeros(1), np.empty(0))]
        for each, its_ages in zip(groups[1:], ages[1:], strict=True):
            self.clocks.append(
                _Clock(each.codes, its_ages, np.zeros(len(each.keys) + 1), np.empty(0))
            )
        self.order, self.known = order, order[known[order]]
        self.ticks, self.known_ticks = ticks[order], ticks[self.known]
        self.n_passed, self.alive = 0, order[:0]  # of the known rows

    def _step(self, length: float) -> tuple[Indices, Indices]:
        """Pass so many known rows, up to the end of a time. Return all the rows, and those."""
        ticks, start = self.known_ticks, self.n_passed
        last = ticks[min(start + max(int(length), 1), len(ticks)) - 1]
        self.n_passed = stop = int(ticks.searchsorted(last, "right"))
        first = self.ticks.searchsorted(ticks[start]) if start else 0
        end = self.ticks.searchsorted(ticks[stop]) if stop < len(ticks) else None
        return self.order[first:end], self.known[start:stop]

    def _learn_from(self, new: Indices, *, count_from: slice) -> tuple[Sample, list[Keyed]]:
        """Add rows to the past, as `_Clock.advance` does, and return it."""
        is_kept = functools.reduce(
            np.logical_or, (c.factors >= _FORGOTTEN for c in self.clocks)
        )
        if np.count_nonzero(is_kept) < _WORTH_DROPPING * len(is_kept):
            self.alive = self.alive[is_kept]
            for clock in self.clocks:
                clock.factors = clock.factors[is_kept]
        for clock in self.clocks:
            clock.advance(self.alive, new, count_from)
        self.alive = past = np.append(self.alive, new)
        given = (taken := self.sample.take(past)).weights
        weights = (c.factors[None] if given is None else c.factors * given for c in self.clocks)
        decay = Decay(self.half_life, taken.weights, next(weights))
        overall = replace(taken, weights=decay.overall, decay=decay)
        samples = (replace(overall, weights=each) for each in weights)
        return overall, [nest.over(past, samples) for nest in self.nests]

    def _affordable(self) -> float:
        """Return how many rows a period needs to pay for its learning."""
        n, n_groups = len(self.known), sum(len(clock.ends) for clock in self.clocks)
        cost = len(self.alive) + n_groups + _OVERHEAD
        return min(max(cost / _FITS, n / _MOST), n / _FEWEST) / 2

    def first_time(self) -> tuple[Indices, Indices]:
        """Return the rows that have no past, and the known ones among them."""
        rows, self.alive = self._step(1)
        return rows, self.alive

    def from_earlier_rows(self) -> Iterator[Period]:
        """Yield a few periods after `first_time`. They are short while little is known."""
        new, self.alive, n = self.alive, self.alive[:0], len(self.known)
        length = least = max(LEAST_ROWS, *(len(clock.ends) - 1 for clock in self.clocks))
        while self.n_passed < n:
            past = self._learn_from(new, count_from=slice(None))
            rows, new = self._step(min(length, n / _FEWEST))
            length = max(_GROWTH * self.n_passed, least)
            yield Period(rows, *past)

    def from_own_rows(self) -> Iterator[Period]:
        """Yield periods of a half-life or more, whose own rows do not decay.

        The rows of the last half-life are in none, since the whole fit is of their time.
        """
        clock, n = self.clocks[-1], len(self.known)
        codes, times, ends = clock.codes[self.known], clock.times[self.known], clock.ends.copy()
        ends[codes] = times
        ages = ends[codes] - times
        per_half_life = max(n / max(2 * ages.mean(), 1), LEAST_ROWS)
        while (rest := n - per_half_life - self.n_passed) >= per_half_life / 2:
            length = max(self._affordable(), per_half_life)
            rows, new = self._step(rest if rest < 1.5 * length else length)
            yield Period(rows, *self._learn_from(new, count_from=slice(None, None, -1)))
