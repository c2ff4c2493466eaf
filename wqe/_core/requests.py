"""What one call estimates: shared probabilities, and a formula for each statistic."""

import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from wqe._core.limits import MOST_LEVELS
from wqe._core.options import STEP_METHODS, Options
from wqe._core.statistics import NAMED, Definition, StatisticObject, meant_level
from wqe._input.arguments import check_probability
from wqe._input.arrays import Floats, Indices
from wqe._input.numbers import StringsError, as_numbers
from wqe._kernels.formula.plan import Plan

# Requests for up to this many statistics are cached, which matters on small samples.
_FEW = 16
# The slot of a plain quantile. For any other statistic: the slots of its estimates, then
# its factors, is_difference and divisor.
Formula: TypeAlias = int | tuple[tuple[int, ...], tuple[float, ...], bool, float]
Levels: TypeAlias = tuple[float, ...] | Floats


class Request(NamedTuple):
    """A request holds the arguments of a kernel's `Plan`, in a form that can be pickled.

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
        levels = self.quantiles, self.deviations
        return make(*options, *levels, self.formulas, self.with_errors, self.means)


_cached_plan = functools.lru_cache(maxsize=128)(Plan)


@dataclass(eq=False)
class Quantiles(Sequence[Definition]):
    """Plain quantiles may be too many to define one by one."""

    levels: Floats
    were_single: bool = False  # float32, whose rounding would carry a level across a step

    def __len__(self) -> int:
        return len(self.levels)

    def __iter__(self) -> Iterator[Definition]:
        return (Definition("", (level,)) for level in self.levels.tolist())

    def __getitem__(self, index: Any) -> Any:
        return Definition("", (self.levels.item(index),))


def _as_meant(definitions: Sequence[Definition]) -> Sequence[Definition]:
    if not isinstance(definitions, Quantiles):
        return [d._replace(levels=d.meant) if d.meant else d for d in definitions]
    singles = map(meant_level, definitions.levels.astype(np.float32))
    return Quantiles(np.fromiter(singles, float)) if definitions.were_single else definitions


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
        terms = tuple([slots[d.of_deviations][q] for q in d.levels])
        if len(terms) == 1 and d.divisor == 1:
            return terms[0]
        return terms, d.factors, d.is_difference, d.divisor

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


def define_quantiles(q: Any) -> tuple[Quantiles, tuple[int, ...]]:
    """Return a definition for each probability in q, and the axes that they add."""
    for item in q[:_FEW] if isinstance(q, (list, tuple)) else [q]:
        if isinstance(item, StatisticObject) or (isinstance(item, str) and item in NAMED):
            advice = "for that statistic itself, use its own function or wqe.summarize"
            advice = "pass 0.5" if item == "median" else advice
            raise StringsError(f"q must hold probabilities, not {item!r}; {advice}")
    levels = as_numbers(q, "q")
    if levels.size > MOST_LEVELS + 1:
        raise ValueError(f"q must hold at most {MOST_LEVELS:,} levels, not {levels.size:,}")
    flat = levels.astype(np.float64).ravel()
    if np.count_nonzero(is_valid := (flat >= 0) & (flat <= 1)) < len(flat):
        check_probability("q", flat[~is_valid].item(0))  # raises
    return Quantiles(flat, levels.dtype == np.float32), levels.shape
