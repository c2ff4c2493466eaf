"""The estimators straight from their definitions: slow, obvious, and the oracle."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import betainc


def effective_size(w, ess="kish"):
    w = np.asarray(w, np.longdouble)
    w = w[w > 0]
    share = w / w.sum()
    order = 2 if ess == "kish" else ess
    if ess == "sum":
        return max(w.sum(), 1)
    if order == 1:
        return np.exp(-np.sum(share * np.log(share)))
    if order == np.inf:
        return 1 / share.max()
    return max(np.sum(share**order) ** (1 / np.longdouble(1 - order)), 1)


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
    n = effective_size(w, ess)
    w = np.asarray(w, np.longdouble)
    t = np.append(0, np.cumsum(w)) / w.sum()
    if method == "hf":
        third = 1 / np.longdouble(3)
        h = {
            4: n * q,
            5: n * q + 1 / 2,
            6: (n + 1) * q,
            7: (n - 1) * q + 1,
            8: (n + third) * q + third,
            9: (n + 1 / 4) * q + 3 / 8,
        }[type]
        return np.diff(np.clip(t * n - np.clip(h, 1, n) + 1, 0, 1)).astype(float)
    if q in (0, 1):
        return 1.0 * (np.arange(len(w)) == q * (len(w) - 1))
    if q > 0.5:
        return sorted_coefficients(w[::-1], 1 - q, method, type, width, ess)[::-1]

    a, b = float((n + 1) * q), float((n + 1) * (1 - q))
    t, u = (
        t.astype(float),
        (np.append(np.cumsum(w[::-1])[::-1], 0) / w.sum()).astype(float),
    )
    if method == "thd":
        width = float(1 / np.sqrt(n)) if width is None else width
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
            mean = float(np.sum(W[W > 0].astype(np.longdouble) * x[W > 0]))
        return np.clip(mean, *x[W > 0][[0, -1]])

    return np.array([estimate(p) for p in q]) if np.ndim(q) else estimate(q)


def statistic(x, name, weights=None, **options):
    def Q(q):
        return quantile(x, q, weights, **options)

    def qad(p):
        return quantile(np.abs(np.asarray(x, float) - Q(0.5)), p, weights, **options)

    if not isinstance(name, str):
        return qad(name.p) if hasattr(name, "p") else Q(name)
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
