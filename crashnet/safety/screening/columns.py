"""The columns of the ranked list. A new column goes into `ranked_columns`."""

import numpy as np
import pandas as pd
from scipy import special

from crashnet.errors import warn
from crashnet.safety.screening.by_subtotal import PER_SUBTOTAL
from crashnet.safety.screening.settings import ScreenSettings


def ranked_columns(
    values: pd.DataFrame, length: np.ndarray, settings: ScreenSettings
) -> dict[str, np.ndarray]:
    years, predicted, expected, variance, alpha = (
        values[name].to_numpy() for name in ("years", "predicted", "expected", "variance", "alpha")
    )
    score = score_of(values, length, settings)
    if not settings.per_year and np.ptp(years) > 1e-3:
        warn("Sites cover different numbers of years, but rank by their totals. Add per_year=true.")
    rank = np.empty(len(score), dtype=int)
    rank[np.argsort(-score, kind="stable")] = np.arange(1, len(score) + 1)
    present = {"present_rate": expected / np.maximum(years, 1e-9)}
    of_subtotals = tuple(f"{kind}_" for kind in PER_SUBTOTAL)
    return {
        "years": years,
        "observed": values["observed"].to_numpy(),
        "predicted": predicted,
        "weight": values["weight"].to_numpy(),
        "expected": expected,
        "expected_sd": np.sqrt(variance),
        "excess": expected - predicted,
        "p_excess": _chance_of_excess(expected, variance, predicted),
        "loss_level": loss_level(expected, predicted, alpha, settings.percentiles),
        "score": score,
        "rank": rank,
        **(present if settings.method == "forecast" else {}),
        **{name: values[name].to_numpy() for name in values if name.startswith(of_subtotals)},
    }


def score_of(values: pd.DataFrame, length: np.ndarray, settings: ScreenSettings) -> np.ndarray:
    """What the list is sorted by."""
    score = values["predicted" if settings.by == "predicted" else "expected"].to_numpy()
    if settings.by == "excess":
        score = score - values["predicted"].to_numpy()
    if settings.per_length:
        score = score / length
    if settings.per_year:
        score = score / np.maximum(values["years"].to_numpy(), 1e-9)
    return score


def _chance_of_excess(
    expected: np.ndarray, variance: np.ndarray, predicted: np.ndarray
) -> np.ndarray:
    """Under a gamma distribution of the site's true mean."""
    shape = expected**2 / np.maximum(variance, 1e-300)
    above = special.gammaincc(shape, shape * predicted / np.maximum(expected, 1e-300))
    return np.where(variance > 0, above, 0.0)


def risk_percentile(alpha: np.ndarray, percentile: float) -> np.ndarray:
    """That percentile of the risk of similar sites, as a multiple of their mean."""
    size = 1 / np.maximum(alpha, 1e-9)
    return special.gammaincinv(size, percentile / 100) / size


def loss_level(
    expected: np.ndarray, predicted: np.ndarray, alpha: np.ndarray, percentiles: tuple[float, ...]
) -> np.ndarray:
    """Level of service of safety, from 1 (little to gain) to 4 (much to gain)."""
    low, high = (predicted * risk_percentile(alpha, percentile) for percentile in percentiles)
    return np.where(expected > predicted, 3 + (expected >= high), 1 + (expected >= low))
