"""The estimators straight from their definitions: slow, obvious, and the oracle.

Sums of weights carry a second float for their rounding error, and scalars are fractions. So
the precision is the same on every platform, which that of `np.longdouble` is not.
"""

import math
from fractions import Fraction

import mpmath
import numpy as np
from scipy.optimize import brentq
from scipy.special import betainc


def running_sums(terms):
    """The sums before each term and after the last, as floats and what those lack."""
    sums = np.append(0.0, np.cumsum(terms))
    taken = sums[1:] - sums[:-1]
    errors = (sums[:-1] - (sums[1:] - taken)) + (terms - taken)
    return sums, np.append(0.0, np.cumsum(errors))


def exact_sum(terms):
    return sum(Fraction(part[-1]) for part in running_sums(terms))


def scaled(w):
    """The positive weights over a power of two that brings the largest near 1, and that."""
    w = np.asarray(w, float)
    exponent = math.frexp(w[w > 0].max())[1]
    return np.ldexp(w[w > 0], -exponent), Fraction(2) ** exponent


def effective_size(w, ess="kish"):
    """n*, as a fraction."""
    (w, unit), order = scaled(w), 2 if ess == "kish" else ess
    total = exact_sum(w)
    if ess == "sum":
        return max(total * unit, Fraction(1))
    if order == 0 or w.min() == w.max():
        return Fraction(len(w))
    if order == np.inf:
        return total / Fraction(w.max())
    if order == 2:  # the products of these halves are exact
        high = w * (2**27 + 1) - (w * (2**27 + 1) - w)
        low = w - high
        return total**2 / sum(map(exact_sum, (high**2, 2 * high * low, low**2)))
    ratios = w[w > 0] / w.max()
    with mpmath.workdps(40):
        whole = mpmath.mpf(1) * exact_sum(ratios)
        if order == 1:
            size = whole * mpmath.exp(-exact_sum(ratios * np.log(ratios)) / whole)
        else:
            powers = exact_sum(ratios**order) / whole**order
            size = powers ** (1 / (1 - mpmath.mpf(order)))
        return max(Fraction(str(size)), Fraction(1))


def uniform_coefficients(w, start, stop):
    """The part of each row that lies between two shares of the weight, given as fractions."""
    sums, errors = running_sums(w)
    total = Fraction(sums[-1]) + Fraction(errors[-1])

    def beyond(share):
        position = float(share * total)
        return (sums - position) + (errors - float(share * total - Fraction(position)))

    width = float((stop - start) * total)
    parts = np.minimum(np.minimum(beyond(start)[1:], -beyond(stop)[:-1]), np.minimum(w, width))
    return np.maximum(parts, 0) / width


def highest_density_interval(a, b, width):
    """The weight left of the interval."""
    if a == b:
        return (1 - width) / 2
    if a > b:
        return 1 - width - highest_density_interval(b, a, width)

    def difference(log_left):
        left = np.exp(log_left)
        return (a - 1) * np.log1p(width / left) - (b - 1) * np.log1p(width / (1 - width - left))

    if a <= 1 or width == 1 or difference(-690) < 0:
        return 0.0
    return np.exp(brentq(difference, -690, np.log((1 - width) / 2), xtol=1e-15))


def sorted_coefficients(w, q, method="hf", type=7, width=None, ess="kish"):
    """W for the positive weights of a sorted sample."""
    n, given, w = effective_size(w, ess), w, scaled(w)[0]
    if method == "hf":
        p = Fraction(float(q))
        h = {
            4: n * p,
            5: n * p + Fraction(1, 2),
            6: (n + 1) * p,
            7: (n - 1) * p + 1,
            8: (n + Fraction(1, 3)) * p + Fraction(1, 3),
            9: (n + Fraction(1, 4)) * p + Fraction(3, 8),
        }[type]
        h = min(max(h, 1), n)
        return uniform_coefficients(w, (h - 1) / n, h / n)
    if q in (0, 1):
        return 1.0 * (np.arange(len(w)) == q * (len(w) - 1))
    if q > 0.5:
        return sorted_coefficients(given[::-1], 1 - q, method, type, width, ess)[::-1]

    a, b = float((n + 1) * q), float((n + 1) * (1 - q))
    t, u = sum(running_sums(w)), sum(running_sums(w[::-1]))[::-1]
    t, u = t / t[-1], u / t[-1]
    if method == "thd":
        width = 1 / math.sqrt(n) if width is None else width
        left = highest_density_interval(a, b, width)
        t = np.clip(t, left, left + width)
        u = np.clip(u, max(1 - left - width, 0), 1 - left)
    t, u = np.minimum(t, 1), np.minimum(u, 1)
    from_below, from_above = np.diff(betainc(a, b, t)), -np.diff(betainc(b, a, u))
    W = np.where(t[:-1] < max(q, 1e-3), from_below, from_above)
    return W / W.sum()


def usable(x, weights):
    x = np.asarray(x, float)
    w = np.ones(x.shape) if weights is None else np.asarray(weights, float)
    keep = ~np.isnan(x) & (w > 0)
    order = np.argsort(x[keep], kind="stable")
    return x[keep][order], w[keep][order]


def quantile(x, q, weights=None, **options):
    x, w = usable(x, weights)

    def estimate(q):
        if not len(x):
            return np.nan
        W = sorted_coefficients(w, q, **options)
        with np.errstate(invalid="ignore"):
            mean = np.sum(W[W > 0] * x[W > 0])
        return np.clip(mean, *x[W > 0][[0, -1]])

    return np.array([estimate(p) for p in q]) if np.ndim(q) else estimate(q)


def trimmed_mean(x, low, high, weights=None):
    """The cuts are the decimals that were written."""
    x, w = usable(x, weights)
    if not len(x):
        return np.nan
    W = uniform_coefficients(scaled(w)[0], Fraction(str(low)), Fraction(str(high)))
    with np.errstate(invalid="ignore"):
        return np.clip(np.sum(W[W > 0] * x[W > 0]), *x[W > 0][[0, -1]])


def statistic(x, name, weights=None, **options):
    def Q(q):
        return quantile(x, q, weights, **options)

    def qad(p):
        return quantile(np.abs(np.asarray(x, float) - Q(0.5)), p, weights, **options)

    if type(name).__name__ == "TrimmedMean":
        return trimmed_mean(x, name.low, name.high, weights)
    if not isinstance(name, str):
        return qad(name.p) if type(name).__name__ == "QAD" else Q(name)
    return {
        "median": lambda: Q(0.5),
        "trimean": lambda: (Q(0.25) + 2 * Q(0.5) + Q(0.75)) / 4,
        "midhinge": lambda: (Q(0.25) + Q(0.75)) / 2,
        "gastwirth": lambda: 0.3 * Q(1 / 3) + 0.4 * Q(0.5) + 0.3 * Q(2 / 3),
        "iqr": lambda: Q(0.75) - Q(0.25),
        "idr": lambda: Q(0.9) - Q(0.1),
        "mad": lambda: qad(0.5),
        "qad": lambda: qad(0.682689492137086),
    }[name]()


def standard_error(x, q, weights=None, ess="kish"):
    x, w = usable(x, weights)
    W = sorted_coefficients(w, q, "hd", ess=ess)
    return np.sqrt(W @ (x - W @ x) ** 2)


def smooth(
    x,
    name,
    half_life,
    weights=None,
    times=None,
    include_current=True,
    rows=None,
    lag=0,
    **options,
):
    """Recompute each prefix, or those that end at `rows`."""
    x = np.asarray(x, float)
    index = np.arange(len(x))
    times = index if times is None else np.asarray(times)
    weights = np.ones(len(x)) if weights is None else np.asarray(weights, float)
    out = []
    for i in index if rows is None else rows:
        past = (times < times[i]) | (include_current & (times == times[i]) & (index <= i))
        past &= (times[i] - times >= lag) & ~np.isnan(x) & (weights > 0)
        ages = (times[i] - times[past]) / half_life
        if options.get("ess") != "sum" and past.any():
            ages = ages - ages.min()  # the scale is free, and this one cannot underflow
        out.append(statistic(x[past], name, weights[past] * np.exp2(-ages), **options))
    return np.array(out)
