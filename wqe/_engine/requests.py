"""What one call estimates: shared probabilities, and statistics made from them."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

from wqe._engine.options import Options
from wqe._engine.statistics import Definition
from wqe._inputs.arguments import check_probability
from wqe._inputs.numbers import as_numbers
from wqe._kernels.formula.plan import Plan

# Requests for up to this many statistics are cached, which matters on small samples.
_FEW = 16


# The slots of a statistic's estimates, then its factors, is_difference and divisor.
Formula: TypeAlias = tuple[tuple[int, ...], tuple[float, ...], bool, float]


class Request(NamedTuple):
    """The arguments of a kernel `Plan`, in a form that can be hashed and pickled."""

    options: Options
    quantiles: tuple[float, ...]
    deviations: tuple[float, ...]
    formulas: tuple[Formula, ...]
    with_errors: bool = False

    def plan(self) -> Plan:
        options = self.options
        if callable(options.method):  # Python applies it; the plan gives the rest
            options = options._replace(method="hf")
        make = _cached_plan if len(self.formulas) <= _FEW else Plan
        return make(*options, *self[1:])


_cached_plan = functools.lru_cache(maxsize=128)(Plan)


def request_statistics(definitions: Sequence[Definition], options: Options) -> Request:
    cached = len(definitions) <= _FEW and not callable(options.method)
    return (_cached_request if cached else _request)(tuple(definitions), options)


def _request(definitions: tuple[Definition, ...], options: Options) -> Request:
    levels: dict[bool, set[float]] = {False: set(), True: set()}
    for definition in definitions:
        levels[definition.of_deviations].update(definition.levels)
    if levels[True]:
        levels[False].add(0.5)
    quantiles, deviations = sorted(levels[False]), sorted(levels[True])
    slots = {
        False: {q: slot for slot, q in enumerate(quantiles)},
        True: {p: slot for slot, p in enumerate(deviations, len(quantiles))},
    }
    formulas = [
        (
            tuple([slots[d.of_deviations][q] for q in d.levels]),
            d.factors,
            d.is_difference,
            d.divisor,
        )
        for d in definitions
    ]
    return Request(options, tuple(quantiles), tuple(deviations), tuple(formulas))


_cached_request = functools.lru_cache(maxsize=128)(_request)


def request_errors(definitions: Sequence[Definition], options: Options) -> Request:
    """Request Harrell-Davis quantiles, then their standard errors, then n*."""
    request = request_statistics(definitions, options._replace(method="hd"))
    n = len(request.quantiles)
    slots = [slot for (slot,), *_ in request.formulas]
    slots += [*(slot + n for slot in slots), 2 * n]
    formulas = tuple(((slot,), (1.0,), False, 1.0) for slot in slots)
    return request._replace(formulas=formulas, with_errors=True)


def define_quantiles(q: Any) -> tuple[list[Definition], tuple[int, ...]]:
    """A definition for each probability in q, and the axes they add."""
    if type(q) is float:
        return [Definition("", (check_probability("q", q),))], ()
    levels = as_numbers(q, "q")
    checked = [check_probability("q", level) for level in levels.ravel().tolist()]
    return [Definition("", (level,)) for level in checked], levels.shape
