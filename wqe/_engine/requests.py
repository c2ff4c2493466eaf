"""What one call estimates: shared probabilities, and statistics made from them."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias, overload

import numpy as np

from wqe._engine.options import STEP_METHODS, Options
from wqe._engine.statistics import NAMED, Definition, StatisticObject
from wqe._inputs.arguments import check_probability
from wqe._inputs.arrays import Floats, Indices
from wqe._inputs.levels import meant_level
from wqe._inputs.numbers import as_numbers
from wqe._inputs.scalars import StringsError
from wqe._kernels.formula.plan import Plan

# Requests for up to this many statistics are cached, which matters on small samples.
_FEW = 16


# The slot of a plain quantile. For any other statistic: the slots of its estimates, then
# its factors, is_difference and divisor.
Formula: TypeAlias = int | tuple[tuple[int, ...], tuple[float, ...], bool, float]
Levels: TypeAlias = tuple[float, ...] | Floats


class Request(NamedTuple):
    """The arguments of a kernel `Plan`, in a form that can be pickled.

    Many plain quantiles are arrays. Any other request can be hashed.
    """

    options: Options
    quantiles: Levels
    deviations: tuple[float, ...]
    formulas: tuple[Formula, ...] | Indices
    with_errors: bool = False
    means: tuple[tuple[float, float], ...] = ()

    def plan(self) -> Plan:
        options = self.options
        if callable(options.method):  # Python applies it; the plan gives the rest
            options = options._replace(method="hf")
        make: Callable[..., Plan] = _cached_plan if len(self.formulas) <= _FEW else Plan
        return make(
            *options,
            self.quantiles,
            self.deviations,
            self.formulas,
            self.with_errors,
            self.means,
        )


_cached_plan = functools.lru_cache(maxsize=128)(Plan)


class Quantiles(Sequence[Definition]):
    """Plain quantiles, which may be too many to define one by one."""

    def __init__(self, levels: Floats, were_single: bool = False) -> None:
        self.levels, self._were_single = levels, were_single

    def as_meant(self) -> "Quantiles":
        if not self._were_single:
            return self
        return Quantiles(np.fromiter(map(meant_level, self.levels.astype(np.float32)), float))

    def __len__(self) -> int:
        return len(self.levels)

    @overload
    def __getitem__(self, index: int) -> Definition: ...
    @overload
    def __getitem__(self, index: slice) -> "Quantiles": ...
    def __getitem__(self, index: int | slice) -> "Definition | Quantiles":
        if isinstance(index, slice):
            return Quantiles(self.levels[index], self._were_single)
        return Definition("", (self.levels.item(index),))


def _as_meant(definitions: Sequence[Definition]) -> Sequence[Definition]:
    """The rounding of a float32 level would carry it across a step."""
    if isinstance(definitions, Quantiles):
        return definitions.as_meant()
    return [d._replace(levels=d.meant) if d.meant else d for d in definitions]


def request_statistics(definitions: Sequence[Definition], options: Options) -> Request:
    if options.method in STEP_METHODS:
        definitions = _as_meant(definitions)
    if len(definitions) > _FEW and isinstance(definitions, Quantiles):
        levels, slots = definitions.levels, np.arange(len(definitions))
        if (levels[1:] <= levels[:-1]).any():
            levels, slots = np.unique(levels, return_inverse=True)
        return Request(options, levels, (), slots)
    cached = len(definitions) <= _FEW and not callable(options.method)
    return (_cached_request if cached else _request)(tuple(definitions), options)


def _request(definitions: tuple[Definition, ...], options: Options) -> Request:
    levels: dict[bool, set[float]] = {False: set(), True: set()}
    for definition in definitions:
        if not definition.is_mean:
            levels[definition.of_deviations].update(definition.levels)
    if levels[True]:
        levels[False].add(0.5)
    quantiles, deviations = sorted(levels[False]), sorted(levels[True])
    slots = {
        False: {q: slot for slot, q in enumerate(quantiles)},
        True: {p: slot for slot, p in enumerate(deviations, len(quantiles))},
    }

    means = sorted({(d.levels[0], d.levels[1]) for d in definitions if d.is_mean})

    def formula(d: Definition) -> Formula:
        if d.is_mean:
            return len(quantiles) + len(deviations) + means.index((d.levels[0], d.levels[1]))
        own = tuple([slots[d.of_deviations][q] for q in d.levels])
        if len(own) == 1 and d.divisor == 1:
            return own[0]
        return own, d.factors, d.is_difference, d.divisor

    formulas = tuple(map(formula, definitions))
    return Request(options, tuple(quantiles), tuple(deviations), formulas, means=tuple(means))


_cached_request = functools.lru_cache(maxsize=128)(_request)


def request_errors(definitions: Sequence[Definition], options: Options) -> Request:
    """Request Harrell-Davis quantiles, then their standard errors, then for each the largest
    coefficient that one value has, and last n*.
    """
    request = request_statistics(definitions, options._replace(method="hd"))
    n = len(request.quantiles)
    slots = np.asarray(request.formulas).tolist()
    formulas = (*(slot + k * n for k in range(3) for slot in slots), 3 * n)
    return request._replace(formulas=formulas, with_errors=True)


def _refuse_statistics(q: Any) -> None:
    for item in q[:_FEW] if isinstance(q, list | tuple) else [q]:
        is_named = isinstance(item, str) and item in NAMED
        if is_named or isinstance(item, StatisticObject):
            advice = "for that statistic itself, use its own function or wqe.summarize"
            raise StringsError(
                f"q must hold probabilities, not {item!r}; "
                + ("pass 0.5" if item == "median" else advice)
            )


def define_quantiles(q: Any) -> tuple[Sequence[Definition], tuple[int, ...]]:
    """A definition for each probability in q, and the axes they add."""
    if type(q) is float:
        return [Definition("", (check_probability("q", q),))], ()
    _refuse_statistics(q)
    levels = as_numbers(q, "q")
    flat = levels.astype(np.float64).ravel()
    is_valid = (flat >= 0) & (flat <= 1)
    if not is_valid.all():
        check_probability("q", flat[~is_valid].item(0))  # raises
    return Quantiles(flat, levels.dtype == np.float32), levels.shape
