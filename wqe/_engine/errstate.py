"""Keeps the caller's ``np.seterr`` from changing what a call does."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])


def default_errstate() -> Any:
    """NumPy's own defaults, but for invalid operations: any at all on a signalling NaN is one,
    and R's missing value is such a NaN. Weights underflow as a matter of course.
    """
    return np.errstate(divide="warn", over="warn", invalid="ignore", under="ignore")


def with_default_errstate(function: Function) -> Function:
    @functools.wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        # Before NumPy 2, an errstate used as a decorator is not safe for threads.
        with default_errstate():
            return function(*arguments, **keywords)

    return cast(Function, call)
