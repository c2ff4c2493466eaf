"""Clips columns at weighted robust limits."""

from __future__ import annotations  # so that `help` shows types by their names

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np

from wqe._core.estimator import all_or_nothing
from wqe._core.options import TYPE_7, Ess, Method
from wqe._core.statistics import MEDIAN, NAMED, Definition, define, percent_range
from wqe._groups.grouping import Grouping, blend, by_row, spread_shown
from wqe._groups.learning import Keyed, learn_depths
from wqe._groups.shrinkage import Shrunk
from wqe._groups.ties import Ties
from wqe._input.arguments import check_choice, is_number, refuse_misread_range
from wqe._input.arrays import Data, Floats, Mask, Numbers
from wqe._input.durations import HalfLife
from wqe._input.tables import Table
from wqe._samples.decay import decays
from wqe._samples.sample import Sample
from wqe.preprocessing._base import GROUP_ATTRIBUTES, WeightedTransformer, group_table
from wqe.preprocessing._containers import gives_table, takes_dask
from wqe.preprocessing._in_time import Lessons, by_period
from wqe.preprocessing._reading import (
    group_by_keys,
    read_fit,
    read_input,
    read_table,
    values_and_entries,
)
from wqe.preprocessing._summary import shown_entries, summary_of

_SURE_TIE = 5, 20  # rows of a group, over which a heavy tie in it ceases to be chance
_SURE_TAIL = 2  # rows beyond a limit, from which it is not one wild row
_HEAVIEST_TAIL = 3  # times as far from a tie as a Pareto tail of no finite mean would reach
_ENDS = np.array([[-np.inf], [np.inf]])  # the limits of open sides


def _moved_out(limits: Floats, farther: Floats, part: Floats) -> Floats:
    """Move each limit this part of the way to another, if that lies farther out."""
    outer = np.fmin(limits[0], farther[0]), np.fmax(limits[1], farther[1])
    return blend(np.array(outer), limits, part)


def _less_ties(chunk: Sample, ties: Floats) -> Sample:
    return replace(chunk, values=chunk.values - by_row(chunk, ties))


def _shrunk_sides(ties: Ties, depth: Grouping, wanted: list[Definition]) -> Iterator[Floats]:
    """Yield the statistics of each side of the groups' ties, shrunk as distances from those."""
    flat = depth._replace(parents=0 * depth.parents, above=None, presences=None)
    are_locations = np.array([not each.is_spread for each in wanted])[:, None, None]
    for side in ties.sides():
        rows = flat._replace(sample=side.map(_less_ties, ties.values))
        shrunk = learn_depths([rows], wanted, rows.overall(wanted))
        values = shrunk.values[..., :-1] + are_locations * ties.values
        yield np.where(np.isnan(shrunk.sizes), np.nan, values)


def _widened(
    depth: Grouping, limits: Floats, alone: Shrunk, above: Floats, shown: Floats
) -> Floats:
    """A group that shows no spread keeps its middle, and borrows at most its parent's width.

    One that was pulled from the limits that it has `alone` also gets room to reach back.
    """
    (halves, middles), (parent_halves, parent_middles), (_, of_rows) = (
        (high - low, high + low) for low, high in (limits / 2, above / 2, alone.unshrunk / 2)
    )
    borrowed = depth.borrow(halves, shown, alone.shares, parent_halves)
    borrowed = np.minimum(borrowed, blend(halves, depth.inherit(parent_halves), shown))
    with np.errstate(all="ignore"):
        pulls = np.abs(middles - of_rows)
        distances = np.abs(depth.inherit(parent_middles) - of_rows)
        way_back = np.fmax(pulls * (1 - pulls / distances), 0)
        more = np.fmax(borrowed - halves + way_back * (1 - shown), 0)
        return np.array([limits[0] - more, limits[1] + more])


class WeightedWinsorizer(WeightedTransformer):
    """Clip each column at limits found from its weighted quantiles.

    Where most rows tie, as in a rare flag or in amounts that are mostly zero, each limit is
    found from the rows on its side of the tie.

    Parameters
    ----------
    quantile_range : (float, float), default (5.0, 95.0)
        The percentiles of the rule "quantiles". None leaves a side open, as in (None, 95).
    rule : {"quantiles", "iqr", "mad"}, default "quantiles"
        The limits: those percentiles, the quartiles minus and plus `fold`
        interquartile ranges, or the median minus and plus `fold` normal-scaled MADs.
    fold : float, optional
        Non-negative. The default is 1.5 for "iqr" and 3 for "mad". "quantiles" takes none.
    group_column : str, int or list of them, optional
        Learn within the groups of these columns of keys.
    nested : bool, default False
        The keys run from coarse to fine, as in ``["region", "store"]``. A group then moves
        towards its parent, and an unseen or missing child is treated as its parent.
    smooth : "auto" or float, default "auto"
        How far a group moves towards the overall statistics. "auto" moves it as far as the
        groups are alike and its own rows allow. With a number, a group of so many rows moves
        halfway, however far that is, so a number is not robust. 0 turns it off.
    half_life : float or duration, optional
        The age at which a weight has halved: in rows or, with times, a span such as "30D".
        Each group counts ages from its own last row.
    time_column : str or int, optional
        The name or position of the times.
    passthrough : bool, default False
        Keep the columns of keys and times in the output, in place and unchanged. A frame then
        gives a frame.
    method, type, width, ess
        As in `wqe.quantile`. If the weights are counts, pass ``ess="sum"``.
    n_jobs : int, optional
        The number of threads; -1 is one for each processor. It changes no result.

    Attributes
    ----------
    lower_, upper_ : ndarray of shape (n_features,)
        The limits of all the rows. That of an open side is infinite.
    groups_ : ndarray of shape (n_groups,)
        With `group_column`, the keys, sorted. Those of several columns are tuples.
    group_lower_, group_upper_ : ndarray of shape (n_groups, n_features)
        Each group's limits.
    group_sizes_ : ndarray of shape (n_groups, n_features)
        Each group's effective sample size.
    smooth_ : ndarray of shape (n_features,)
        The size of a group that moves halfway: `smooth`, or what "auto" found for a tail.
        Under "auto", one that clearly differs moves less than this says.

    Examples
    --------
    >>> WeightedWinsorizer(rule="iqr").fit_transform([[1], [2], [3], [4], [900]]).ravel()
    array([1., 2., 3., 4., 7.])
    """

    groups_, group_sizes_, smooth_ = GROUP_ATTRIBUTES
    group_lower_ = group_table("group_lower_", 0, -np.inf)
    group_upper_ = group_table("group_upper_", 1, np.inf)

    def __init__(
        self,
        *,
        quantile_range: tuple[float | None, float | None] = (5.0, 95.0),
        rule: str = "quantiles",
        fold: float | None = None,
        group_column: str | int | list[str | int] | None = None,
        nested: bool = False,
        smooth: float | str = "auto",
        half_life: HalfLife | None = None,
        time_column: str | int | None = None,
        passthrough: bool = False,
        method: Method = "hf",
        type: int = 7,
        width: float | None = None,
        ess: Ess = None,
        n_jobs: int | None = None,
    ) -> None:
        self.quantile_range = quantile_range
        self.rule = rule
        self.fold = fold
        self.group_column = group_column
        self.nested = nested
        self.smooth = smooth
        self.half_life = half_life
        self.time_column = time_column
        self.passthrough = passthrough
        self.method = method
        self.type = type
        self.width = width
        self.ess = ess
        self.n_jobs = n_jobs

    def _check_parameters(self) -> tuple[list[Definition], Mask]:
        """Return what to estimate, and which sides are open.

        That is the two limits, or two points and the spread that the limits lie beyond them by.
        """
        check_choice("rule", self.rule, ("quantiles", "iqr", "mad"))
        if self.fold is not None and not (is_number(self.fold) and 0 <= self.fold < math.inf):
            raise ValueError(f"fold must be None or a finite number >= 0, not {self.fold!r}")
        given: Any = self.quantile_range
        is_pair = isinstance(given, list | tuple) and len(given) == 2
        if (is_open := np.array([is_pair and given[k] is None for k in range(2)])).any():
            given = [100 * k if is_open[k] else given[k] for k in range(2)]
        low, high = define(percent_range(given)).levels
        if is_open[0]:  # such a side is estimated nearer the middle, to show the spread
            low = 0.5 if high > 0.5 else high / 2
        if is_open[1]:
            high = 0.5 if low < 0.5 else (1 + low) / 2
        if self.rule == "iqr":
            return [define(0.25), define(0.75), NAMED["iqr"]], np.zeros(2, bool)
        if self.rule == "mad":
            return [MEDIAN, MEDIAN, NAMED["mad"].scaled("normal")], np.zeros(2, bool)
        return [define(low), define(high)], is_open

    def _limits_from(self, statistics: Floats) -> Floats:
        if self.rule == "quantiles":
            return statistics
        low, high, spread = statistics
        fold = (1.5 if self.rule == "iqr" else 3) if self.fold is None else self.fold
        largest = np.finfo(np.float64).max
        with np.errstate(over="ignore", invalid="ignore"):
            reach = spread * float(fold)
            return np.clip([low - reach, high + reach], -largest, largest)

    def _are_closed(self, sample: Sample, lower: Floats, upper: Floats) -> Mask:
        closed: Mask = lower == upper
        if sample.options.method == "hd":  # its limits never quite meet
            statistics = sample.estimate(self._check_parameters()[0], **TYPE_7).values
            closed |= np.equal(*self._limits_from(statistics))
        return closed

    def _beside_ties(self, ties: Ties, depth: Grouping | None = None) -> Floats:
        """Return the limits of the rows beside any ties, or NaN for a side that has none."""
        wanted = [*self._check_parameters()[0], MEDIAN]
        sides = (
            ties.beside(wanted) if depth is None else list(_shrunk_sides(ties, depth, wanted))
        )
        limits = np.array([self._limits_from(side[:-1])[k] for k, side in enumerate(sides)])
        tails = np.array([wanted[0].levels[0], 1 - wanted[1].levels[0]])[:, None, None]
        if self.rule == "quantiles":  # the outermost of a few rows may be wild
            with np.errstate(all="ignore"):
                usual = np.array([side[-1] for side in sides]) - ties.values
                farthest = ties.values + usual * _HEAVIEST_TAIL / (2 * tails)
                limits = np.where((limits - farthest) * usual > 0, farthest, limits)
        return np.where(np.isfinite(limits) & (tails <= 0.5), limits, np.nan)

    def _group_limits(
        self, tied: Floats, depth: Grouping, shrunk: Shrunk, above: Floats
    ) -> Any:
        """`tied` says how far the rows beside a tie decided the overall limits."""
        limits, parents = self._limits_from(shrunk.values), depth.inherit(above)
        if depth.prior == np.inf:
            return parents + 0 * shrunk.sizes
        if depth.prior is None:
            limits = np.where(np.isfinite(shrunk.values).all(axis=0), limits, parents)
        unshrunk, shown = self._limits_from(shrunk.unshrunk), spread_shown(shrunk.sizes)
        closed = self._are_closed(depth.sample, *unshrunk)
        is_sure = shrunk.sizes > (_SURE_TIE[0] if depth.prior != 0 else 1)
        if tied.any() or (closed & is_sure).any():
            heaviness = np.fmax((ties := Ties.of(depth.sample)).heaviness(), closed)
            beside = self._beside_ties(ties, depth if depth.prior != 0 else None)
            if depth.prior != 0:
                sureness = np.nan_to_num(np.interp(shrunk.sizes, _SURE_TIE, [0, 1]))
                believed = np.where(np.isnan(beside), 0, heaviness * sureness)
                beside = blend(beside, blend(parents, limits, tied), believed)
                heaviness = np.fmax(heaviness * sureness, tied)
            limits = _moved_out(limits, beside, heaviness)
        if depth.prior is not None or ((shown := shown * ~closed) == 1).all():
            return limits
        return _widened(depth, limits, shrunk._replace(unshrunk=unshrunk), above, shown)

    def _learn(
        self, sample: Sample, keyed: Keyed | None, overall: Floats
    ) -> tuple[Floats, Any]:
        """Return limits[side, lane, entry], and what else was learned of any groups."""
        limits = self._limits_from(overall)
        tied = (closed := self._are_closed(sample, *limits)).astype(np.float64)
        if closed.any() or sample.may_tie():
            tied = np.fmax((ties := Ties.of(sample)).heaviness(), closed)
            limits = _moved_out(limits, self._beside_ties(ties), tied) if tied.any() else limits
        if keyed is None:
            return limits, None
        # Infinities are there to be clipped, so a numeric `smooth` caps them too.
        depths = [depth.capped() if depth.prior else depth for depth in keyed.depths]
        wanted = self._check_parameters()[0]
        tails = [min(each.levels[0], 1 - each.levels[0]) for each in wanted]
        if self.rule == "quantiles" and min(tails) > 0:
            depths = [depth._replace(sure_rows=_SURE_TAIL / min(tails)) for depth in depths]
        finish = partial(self._group_limits, tied)
        shrunk = learn_depths(depths, wanted, overall, finish, limits)
        return shrunk.values, shrunk

    def _fit(self, X: Any, sample_weight: Any) -> tuple[Sample, Keyed | None]:
        wanted, is_open = self._check_parameters()
        if self.rule == "quantiles":
            refuse_misread_range(self.quantile_range)
        if self.rule == "quantiles" and self.fold is not None and 0 < self.fold < 0.5:
            raise ValueError(
                f"rule='quantiles' takes no fold; to clip the share {self.fold:g} of each "
                f"tail, pass quantile_range=({100 * self.fold:g}, {100 - 100 * self.fold:g}), "
                "and for so many spreads, pass rule='iqr' or rule='mad'"
            )
        sample = read_fit(self, X, sample_weight)
        keyed = group_by_keys(self, sample, list(itertools.compress(wanted, [*~is_open, True])))
        limits, shrunk = self._learn(sample, keyed, self._estimate(sample, wanted).values)
        self.lower_, self.upper_ = np.where(is_open[:, None], _ENDS, limits[..., -1])
        if keyed is not None:
            tables = [None if is_open[k] else limits[k] for k in range(2)]
            priors = shrunk.priors[int(is_open[0]), :, -1]
            self._groups = [keyed.keep(tables, shrunk.sizes, priors)]
        return sample, keyed

    @all_or_nothing
    def fit(self, X: Any, y: Any = None, sample_weight: Data | None = None) -> Self:
        """Learn the statistics of each column.

        Parameters
        ----------
        X : array_like, or Dask array or frame, of shape (n_samples, n_features)
            The rows. With `half_life` and no `time_column`, the oldest comes first.
        y : None
            Ignored.
        sample_weight : array_like of shape (n_samples,), optional
            Non-negative. A row of weight zero is absent.

        Returns
        -------
        self
            The fitted transformer. After an error it is as it was.
        """
        self._fit(X, sample_weight)
        return self

    @all_or_nothing
    @takes_dask
    def fit_transform(
        self, X: Any, y: Any = None, sample_weight: Data | None = None, **fit_params: Any
    ) -> Any:
        """Call `fit`, and clip X: under a `half_life`, at the limits of each row's time."""
        if not decays(self.half_life):
            return super().fit_transform(X, y, sample_weight, **fit_params)
        sample, keyed = self._fit(X, sample_weight, **fit_params)
        return self._clip_in_time(X, by_period(sample, keyed, self._limits_of_period))

    def _limits_of_period(self, sample: Sample, keyed: Keyed | None) -> Floats:
        wanted, is_open = self._check_parameters()
        limits, _ = self._learn(sample, keyed, sample.estimate(wanted).values)
        return np.where(is_open[:, None, None], _ENDS[..., None], limits)

    @gives_table
    def _clip_in_time(self, X: Any, lessons: Callable[[Table], Lessons]) -> Any:
        values, entries = values_and_entries(self, table := read_table(self, X))
        out = self._clipped(x := values.array, entries)
        for rows, learn in lessons(table):
            lower, upper = learn()[..., [-1] if entries is None else entries[rows]]
            clipped = x[rows].clip(lower.T, upper.T)  # not finite if a limit is missing
            out[rows] = np.where(np.isfinite(clipped), clipped, out[rows])
        return out

    def _overall_limits(self) -> list[Floats | None]:
        """An open side has None."""
        sides = (self.lower_, -np.inf), (self.upper_, np.inf)
        return [None if np.all(limits == end) else limits for limits, end in sides]

    def summary(self) -> Any:
        """Return a table of what `fit` learned.

        Returns
        -------
        frame of the library that was fitted on, or else of pandas
            A row for each feature and group, with the columns ``feature``, any keys,
            ``lower``, ``upper`` and ``n_eff``. An open side is left out.
        """
        learned = self._statistics_at(shown_entries(self), *self._overall_limits())
        return summary_of(self, ["lower", "upper"], learned)

    @gives_table
    def transform(self, X: Any) -> Any:
        """Transform X with the fitted statistics.

        Parameters
        ----------
        X : array_like, or Dask array or frame, of shape (n_samples, n_features)
            The rows. A frame may lack the `time_column`.

        Returns
        -------
        array_like of shape (n_samples, n_features_out)
            float32 if X is. With `passthrough`, a frame gives a frame. For Dask input it is
            lazy.
        """
        values, entries = read_input(self, X)
        return self._clipped(values.array, entries)

    def _clipped(self, X: Numbers, entries: Any) -> Numbers:
        lower, upper = self._statistics_at(entries, *self._overall_limits())
        if lower is None and upper is None:
            return X.copy("K")
        return np.clip(X, lower, upper, out=np.empty_like(X))
