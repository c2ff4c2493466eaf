"""Turns what the kernels found in each sample into errors, NaN and warnings."""

from collections.abc import Container
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from wqe._inputs.arguments import check_choice
from wqe._inputs.arrays import Floats, Numbers
from wqe._inputs.messages import describe_position, first_position, warn
from wqe._inputs.weights import check_weights
from wqe._kernels.selection.selector import Finding

NanPolicy: TypeAlias = Literal["omit", "propagate", "raise"]
Findings: TypeAlias = NDArray[np.uint8]


def check_nan_policy(nan_policy: Any) -> None:
    check_choice("nan_policy", nan_policy, ("omit", "propagate", "raise"))


def missing_value_error(position: tuple[int, ...], name: str = "x") -> ValueError:
    return ValueError(
        f"{name} has a missing value (NaN) at {describe_position(position)}, and "
        "nan_policy='raise'; use 'omit' to leave such values out"
    )


def warn_empty() -> None:
    warn(
        "a slice or group has no usable value (it is empty, all missing or of zero "
        "weight), so its result is NaN",
        RuntimeWarning,
    )


def warn_normalised() -> None:
    warn(
        "ess='sum' reads weights as counts, but these sum to about 1 or less, which "
        "looks like normalised weights; pass counts, or use ess='kish'",
        UserWarning,
    )


def warn_counts() -> None:
    warn(
        "the weights are whole numbers, and as importance they are worth too few rows for a "
        "quantile this far in the tail, which is pulled towards the centre; pass ess='sum' if "
        "they are counts, or ess='kish' to keep this result",
        UserWarning,
    )


def silenced_by(keywords: Container[str]) -> int:
    """The findings that need no warning: who gives `ess` has said what the weights mean."""
    return Finding.COUNTS if "ess" in keywords else 0


def raise_for_findings(
    findings: Findings,
    x: Numbers,
    weights: Numbers | None,
    nan_policy: NanPolicy,
    name: str = "x",
) -> None:
    """Raise for what the kernels found, with the position that they do not keep."""
    found = int(np.bitwise_or.reduce(findings, axis=None))
    if weights is not None and found & (Finding.INVALID | Finding.EMPTY):
        check_weights(x, weights)
    if nan_policy == "raise" and found & Finding.MISSING:
        missing = np.isnan(x) if weights is None else np.isnan(x) & (weights != 0)
        raise missing_value_error(first_position(missing), name)


def report_findings(
    out: Floats, findings: Findings, nan_policy: NanPolicy, silenced: int
) -> None:
    """Propagate missing values into `out`, and give each warning once, unless `silenced`."""
    if nan_policy == "propagate":
        complete = findings & Finding.MISSING == 0
        out[:, ~complete] = np.nan
        findings = findings[complete]
    found = int(np.bitwise_or.reduce(findings, axis=None)) & ~silenced
    if found & Finding.EMPTY:
        warn_empty()
    if found & Finding.FRACTIONS:
        warn_normalised()
    if found & Finding.COUNTS:
        warn_counts()
