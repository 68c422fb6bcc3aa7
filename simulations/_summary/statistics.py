"""The summaries that a measure can have, their Monte Carlo errors, and resampling them.

A summary is "mean", "median", "rmse", "sd", or the level of a quantile. The functions here take the
values of one method in one scenario, with no NaN among them.
"""

import math

import numpy as np
from scipy.special import betainc

SummaryKind = str | float

N_RESAMPLES = 1000  # A bootstrap's standard error is then right to about 2%.
_NUMBERS_AT_ONCE = 2**22  # so that a long run's resamples take little memory
_NAMES = {"rmse": "RMSE", "sd": "SD"}
_LONG_NAMES = {"rmse": "root mean square", "sd": "standard deviation"}


def summary_name(kind: SummaryKind, spelled_out: bool = False) -> str:
    """Name a summary in prose."""
    if not isinstance(kind, str):
        return f"{kind:g} quantile"
    names = _LONG_NAMES if spelled_out else _NAMES
    return names.get(kind, kind)


def with_summary(label: str, kind: SummaryKind) -> str:
    """Write "time (median)". A mean is implied, and a label may name its summary already."""
    name = summary_name(kind)
    if kind == "mean" or name.lower() in label.lower():
        return label
    return f"{label} ({name})"


def summarise(values: np.ndarray, kind: SummaryKind) -> np.ndarray:
    """Return the summary over the last axis."""
    if kind == "mean":
        return values.mean(axis=-1)
    if kind == "rmse":
        return np.sqrt((values**2).mean(axis=-1))
    if kind == "sd":
        if values.shape[-1] < 2:
            return np.full(values.shape[:-1], np.nan)
        return values.std(axis=-1, ddof=1)
    return np.quantile(values, _level(kind), axis=-1)


def standard_error(values: np.ndarray, kind: SummaryKind) -> float:
    """Return the Monte Carlo standard error of the summary of two or more values.

    Those of the mean and of the mean square are from Morris, White and Crowther (2019), Table 6.
    Their formula for the standard deviation holds for normal values only, and rates are skewed, so
    the fourth moment is estimated here. A quantile has no formula, and gets the bootstrap.
    """
    n = len(values)
    if kind == "mean":
        return float(values.std(ddof=1) / np.sqrt(n))
    if kind not in ("rmse", "sd"):
        return float(bootstrap(values, kind).std(ddof=1))

    # Both are the root of a mean square, whose relative error the root halves.
    value = float(summarise(values, kind))
    if value == 0:
        return 0.0
    if kind == "rmse":
        relative_variance = ((values / value) ** 2).var(ddof=1) / n
    else:
        kurtosis = (((values - values.mean()) / values.std()) ** 4).mean()
        relative_variance = (kurtosis - (n - 3) / (n - 1)) / n
    return value * float(np.sqrt(relative_variance)) / 2


def bootstrap(values: np.ndarray, kind: SummaryKind) -> np.ndarray:
    """Return the summary of each of `N_RESAMPLES` resamples.

    Which positions are drawn depends only on the number of values. So a report repeats itself, and
    the resamples of two methods on the same data are paired.
    """
    n = len(values)
    random = np.random.RandomState(0)  # NumPy never changes this generator's streams.
    batch_size = max(_NUMBERS_AT_ONCE // n, 1)
    summaries = []
    for n_done in range(0, N_RESAMPLES, batch_size):
        positions = random.randint(n, size=(min(batch_size, N_RESAMPLES - n_done), n))
        summaries.append(summarise(values[positions], kind))
    return np.concatenate(summaries)


def pseudo_values(values: np.ndarray, kind: SummaryKind) -> np.ndarray:
    """Return a number for each value, such that their mean is the summary and has its error.

    These are Tukey's jackknife pseudo-values, with which any summary can be treated like a mean.
    The jackknife fails for a plain quantile, so that is smoothed as by Harrell and Davis (1982).
    """
    n = len(values)
    if kind == "mean":
        return values

    # Find the summary of all values, and of all but one, for each one.
    if kind == "rmse":
        whole = summarise(values, kind)
        left_out = np.sqrt(np.maximum(np.sum(values**2) - values**2, 0) / (n - 1))
    elif kind == "sd":
        whole = summarise(values, kind)
        squares = (values - values.mean()) ** 2
        left_out = np.sqrt(np.maximum(squares.sum() - squares * n / (n - 1), 0) / max(n - 2, 1))
    else:
        whole = _quantile_weights(n, _level(kind)) @ np.sort(values)
        left_out = _smooth_quantiles_without_one(values, _level(kind))
    return whole + (n - 1) * (left_out.mean() - left_out)


def fewest_values(kind: SummaryKind) -> int:
    """Return how many values it takes to judge a summary's error.

    That is two, and for a quantile two on each side of it.
    """
    if kind in ("mean", "rmse", "sd"):
        return 2
    smaller_share = min(_level(kind), 1 - _level(kind))
    return math.ceil(round(2 / smaller_share, 6))  # since 1 - 0.9 is a little below 0.1


def _level(kind: SummaryKind) -> float:
    return 0.5 if kind == "median" else float(kind)


def _quantile_weights(n: int, level: float) -> np.ndarray:
    """The weight of each of n ordered values in Harrell and Davis' quantile."""
    return np.diff(betainc((n + 1) * level, (n + 1) * (1 - level), np.linspace(0, 1, n + 1)))


def _smooth_quantiles_without_one(values: np.ndarray, level: float) -> np.ndarray:
    order = np.argsort(values)
    ordered = values[order]
    weights = _quantile_weights(len(values) - 1, level)

    # Leaving out the next higher value instead brings back this one, at one place in the order.
    without_lowest = weights @ ordered[1:]
    changes = np.cumsum(weights * np.diff(ordered))
    quantiles = np.empty(len(values))
    quantiles[order] = without_lowest - np.concatenate([[0], changes])
    return quantiles
