"""Clips columns at weighted robust limits."""

from __future__ import annotations  # so that `help` shows types by their names

import itertools
import math
from typing import Any

import numpy as np

from wqe._engine.options import Ess, Method
from wqe._engine.statistics import NAMED, Definition, define
from wqe._fitting.depths import Depth
from wqe._fitting.groups import GroupedColumns, KeyedColumns, group_by_keys
from wqe._fitting.rows import Rows
from wqe._fitting.shrinkage import Shrunk, spread_shown, usual_among_siblings
from wqe._fitting.table import describe_features
from wqe._inputs.arguments import check_choice, is_number
from wqe._inputs.arrays import Floats, Mask
from wqe._inputs.durations import HalfLife
from wqe._inputs.messages import warn
from wqe.preprocessing._columnwise import (
    check_percent_range,
    warn_if_misread,
)
from wqe.preprocessing._flattening import TRACE
from wqe.preprocessing._groupwise import GroupwiseTransformer


def _widened(
    limits: Floats, own: Floats, above: Floats, shown: Floats, shares: Floats, depth: Depth
) -> Floats:
    """A group that shows no spread keeps its middle, and borrows the usual width of a sibling.

    That is at most its parent's width, which it comes to if no sibling shows a spread. A group
    that was pulled a little also gets the room to reach back to its own rows.
    """
    if (shown == 1).all():
        return limits
    (halves, middles), (parent_halves, parent_middles) = (
        (upper - lower, upper + lower) for lower, upper in (limits / 2, above / 2)
    )
    usual = usual_among_siblings(halves, parent_halves, shown, shares, depth)
    with np.errstate(all="ignore"):
        own_middles = own[0] / 2 + own[1] / 2
        pulls = np.abs(middles - own_middles)
        distances = np.abs(depth.inherit(parent_middles) - own_middles)
        way_back = np.fmax(pulls * (1 - pulls / distances), 0)
        lacking = depth.inherit(np.minimum(usual, parent_halves)) + way_back - halves
        more = np.fmax(lacking * (1 - shown), 0)
        return np.array([limits[0] - more, limits[1] + more])


class WeightedWinsorizer(GroupwiseTransformer):
    """Clip each column at limits found from its weighted quantiles.

    Parameters
    ----------
    quantile_range : (float, float), default (5.0, 95.0)
        The percentiles of the rule "quantiles". None leaves a side open, as in (None, 95).
    rule : {"quantiles", "iqr", "mad"}, default "quantiles"
        The limits: those percentiles, the quartiles minus and plus `fold`
        interquartile ranges, or the median minus and plus `fold` normal-scaled MADs.
        Where that spread is zero, the two limits coincide, and `fit` warns.
    fold : float, optional
        Non-negative. The default is 1.5 for "iqr" and 3 for "mad". "quantiles" ignores it.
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

    _statistic_names = "lower_", "upper_"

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
        ess: Ess = "kish",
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

    def _open_sides(self) -> Mask:
        sides = self.quantile_range
        is_pair = isinstance(sides, list | tuple) and len(sides) == 2
        return np.array([is_pair and sides[k] is None for k in range(2)])

    def _overall_statistics(self) -> list[Floats | None]:
        """An open side has no statistic."""
        sides = (self.lower_, -np.inf), (self.upper_, np.inf)
        return [None if np.all(limits == end) else limits for limits, end in sides]

    def _check_parameters(self) -> tuple[float, float]:
        check_choice("rule", self.rule, ("quantiles", "iqr", "mad"))
        if self.fold is not None and not (is_number(self.fold) and 0 <= self.fold < math.inf):
            raise ValueError(f"fold must be None or a finite number >= 0, not {self.fold!r}")
        given: Any = self.quantile_range
        open_sides = self._open_sides()
        if open_sides.any():  # such a side is estimated nearer the middle, to show the spread
            given = [
                end if side is None else side for side, end in zip(given, (0, 100), strict=True)
            ]
        low, high = check_percent_range(given)
        if open_sides[0]:
            low = 0.5 if high > 0.5 else high / 2
        if open_sides[1]:
            high = 0.5 if low < 0.5 else (1 + low) / 2
        return low, high

    def _wanted_statistics(self) -> list[Definition]:
        """The two limits, or two points and the spread by which the limits lie beyond them."""
        if self.rule == "quantiles":
            return list(map(define, self._check_parameters()))
        if self.rule == "iqr":
            return [define(0.25), define(0.75), NAMED["iqr"]]
        return [NAMED["median"], NAMED["median"], NAMED["mad"].scaled("normal")]

    def _limits_from(self, statistics: Floats) -> Floats:
        if self.rule == "quantiles":
            return statistics
        low, high, spread = statistics
        fold = (1.5 if self.rule == "iqr" else 3) if self.fold is None else self.fold
        largest = np.finfo(np.float64).max
        with np.errstate(over="ignore", invalid="ignore"):
            reach = spread * float(fold)
            return np.clip([low - reach, high + reach], -largest, largest)

    def _are_closed(self, rows: Rows | GroupedColumns, lower: Floats, upper: Floats) -> Mask:
        closed: Mask = lower == upper
        if rows.settings.options.method == "hd":  # its limits never quite meet
            closed |= np.equal(
                *self._limits_from(rows.estimate_by_type_7(self._wanted_statistics()))
            )
        return closed

    def _warn_if_flattened(self, rows: Rows, limits: Floats) -> None:
        closed = self._are_closed(rows, *limits)
        if not closed.any():
            return
        lower, upper = self.lower_, self.upper_
        if self._group_statistics is not None:
            lowers, uppers = self._group_statistics.tables
            lower = lower if lowers is None else lowers.min(axis=0)
            upper = upper if uppers is None else uppers.max(axis=0)
        least, greatest = rows.extremes()
        with np.errstate(over="ignore"):
            closed &= np.minimum(upper, greatest) - np.maximum(lower, least) < TRACE * (
                greatest - least
            )
        if closed.any():
            warn(
                f"ties make the limits of {describe_features(self, np.flatnonzero(closed))} "
                "meet, so clipping leaves a constant; leave such a column out of this step, or "
                "use rule='quantiles' with a wider quantile_range",
                UserWarning,
            )

    def _fit(self, rows: Rows) -> None:
        wanted, is_open = (
            self._wanted_statistics(),
            self._open_sides() & (self.rule == "quantiles"),
        )
        if self.rule == "quantiles":
            warn_if_misread(self.quantile_range)
        if self.rule == "quantiles" and self.fold is not None and 0 < self.fold < 0.5:
            warn(
                f"rule='quantiles' ignores fold; to clip the share {self.fold:g} of each tail, "
                f"pass quantile_range=({100 * self.fold:g}, {100 - 100 * self.fold:g}) instead",
                UserWarning,
            )
        asked = wanted if not is_open.any() else list(itertools.compress(wanted, ~is_open))
        groups = group_by_keys(self, rows, asked)
        overall = rows.estimate(wanted).values
        limits = self._limits_from(overall)
        self.lower_, self.upper_ = np.where(is_open[:, None], [[-np.inf], [np.inf]], limits)
        if groups is not None:
            self._fit_groups(groups, overall, is_open)
        if self.rule != "quantiles" or wanted[0] != wanted[1]:  # or the range is to blame
            self._warn_if_flattened(rows, limits)

    def _group_limits(self, groups: GroupedColumns, found: Shrunk, above: Floats) -> Floats:
        limits = self._limits_from(found.values)
        if found.shares is None:
            return limits
        is_finite = np.isfinite(found.values).all(axis=0)
        limits = np.where(is_finite, limits, groups.depth.inherit(above))
        own = self._limits_from(found.own)
        shown = spread_shown(found.sizes) * ~self._are_closed(groups, *own)
        return _widened(limits, own, above, shown, found.shares, groups.depth)

    def _fit_groups(self, groups: KeyedColumns, overall: Floats, is_open: Mask) -> None:
        for depth in groups.depths:
            if depth.settings.prior:  # such values are there to be clipped
                depth.cap_infinities()
        found = groups.learn(
            self._wanted_statistics(), overall, self._group_limits, self._limits_from(overall)
        )
        sides = zip(found.values, self._overall_statistics(), strict=True)
        limits = [None if whole is None else own for own, whole in sides]
        self._group_statistics = groups.keep(limits, found.sizes, found.priors[int(is_open[0])])

    def _group_side(self, name: str, k: int, end: float) -> Floats:
        limits, n_groups = self._by_group(name, k), self._groups_for(name).n_groups
        return np.full((n_groups, len(self.lower_)), end) if limits is None else limits

    @property
    def group_lower_(self) -> Floats:
        return self._group_side("group_lower_", 0, -np.inf)

    @property
    def group_upper_(self) -> Floats:
        return self._group_side("group_upper_", 1, np.inf)

    def _transform(self, X: Any, lower: Floats | None, upper: Floats | None) -> Any:
        if lower is None and upper is None:
            return X.copy("K")
        return np.clip(X, lower, upper, out=np.empty_like(X))
