"""Exact intervals and tests for counts."""

import numpy as np
from scipy import special

TAIL = 0.025


def count_interval(count: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of the mean of a Poisson count."""
    low = np.where(count > 0, special.gammaincinv(np.maximum(count, 1e-9), TAIL), 0.0)
    return low, special.gammaincinv(count + 1, 1 - TAIL)


def share_interval(part: np.ndarray, whole: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Clopper and Pearson's. The counts need not be whole."""
    rest = np.maximum(whole - part, 0)
    low = special.betaincinv(np.maximum(part, 1e-9), rest + 1, TAIL)
    high = special.betaincinv(part + 1, np.maximum(rest, 1e-9), 1 - TAIL)
    return np.where(part > 0, low, 0.0), np.where(rest > 0, high, 1.0)


def share_test(part: np.ndarray, whole: np.ndarray, share: np.ndarray) -> np.ndarray:
    """The two-sided p-value that goes with `share_interval`."""
    rest = np.maximum(whole - part, 0)
    at_most = special.betainc(np.maximum(rest, 1e-9), part + 1, 1 - share)
    at_least = special.betainc(np.maximum(part, 1e-9), rest + 1, share)
    return np.minimum(2 * np.minimum(at_most, at_least), 1)


def change(
    before: np.ndarray, years_before: np.ndarray, after: np.ndarray, years_after: np.ndarray
) -> dict[str, np.ndarray]:
    """The ratio of two yearly rates. Given their sum, the later crashes are binomial."""
    total, scale = before + after, years_before / years_after
    share = years_after / (years_before + years_after)
    with np.errstate(divide="ignore", invalid="ignore"):
        low, high = (scale * end / (1 - end) for end in share_interval(after, total))
        ratio = scale * after / before
    return {"ratio": ratio, "low": low, "high": high, "p_value": share_test(after, total, share)}


def beyond_chance(p_values: np.ndarray) -> np.ndarray:
    """By Holm's method, so that a whole table has one chance in twenty of any false finding."""
    order = np.argsort(p_values, kind="stable")
    passes = p_values[order] * np.arange(len(order), 0, -1) < 2 * TAIL
    found = np.zeros(len(order), dtype=bool)
    found[order] = np.logical_and.accumulate(passes)
    return found
