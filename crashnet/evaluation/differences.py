"""The change in a model's error against another's, with a bootstrap interval."""

from dataclasses import dataclass

import numpy as np
from scipy import special

# Enough for the ends of a 95% interval to be steady to a few per cent of its width.
BOOTSTRAP_SAMPLES = 1000
# Fewer test sites than the first give no bootstrap interval, and than the second too narrow a one.
FEWEST_SITES, ENOUGH_SITES = 10, 50
# No ratio of two errors is stated beyond e to the power of this, either way.
LARGEST_LOG_RATIO = 25.0


def percent(change: float) -> str:
    """An error never falls to 0, so no rounding may say so."""
    return f"{max(change, -0.999):+,.1%}" if change < 1000 else "over +100,000%"


@dataclass(frozen=True)
class Difference:
    """A change in mean loss, and the same as a share of the baseline's, with 95% intervals.
    `stretches` is the number of those, where they were resampled in place of single sites."""

    difference: float
    low: float
    high: float
    relative_difference: float
    relative_low: float
    relative_high: float
    sites: int
    stretches: int | None = None

    @property
    def span(self) -> str:
        return f"{percent(self.relative_low)} to {percent(self.relative_high)}"

    def __str__(self) -> str:
        return f"{percent(self.relative_difference)} ({self.span})"


def difference(
    losses: np.ndarray,
    baseline: np.ndarray,
    sites: np.ndarray,
    seed: int,
    stretches: np.ndarray | None = None,
) -> Difference | None:
    """The bootstrap draws whole `stretches`, or else sites. None if those are too few."""
    site_count = len(np.unique(sites))
    if stretches is None or len(np.unique(stretches)) < FEWEST_SITES:
        stretches = sites
    if site_count < FEWEST_SITES or not np.isfinite([losses.sum(), baseline.sum()]).all():
        return None
    units = np.unique(stretches, return_inverse=True)[1]
    own, base, rows = (np.bincount(units, values) for values in (losses, baseline, None))
    absolute, logs = _bootstrap(own, base, rows, seed)
    mean, low, high = absolute
    share, least, most = np.expm1(logs.clip(-LARGEST_LOG_RATIO, LARGEST_LOG_RATIO))
    # Both intervals test the same thing. If either allows for no difference, so does the other.
    usual = baseline.mean()
    if low <= 0 <= high and not least <= 0 <= most:
        least = min(least, np.expm1(max(low / usual, -LARGEST_LOG_RATIO)))
        most = max(most, high / usual)
    elif least <= 0 <= most and not low <= 0 <= high:
        low, high = min(low, least * usual), max(high, most * usual)
    resampled = len(own) if len(own) < site_count else None
    return Difference(mean, low, high, share, least, most, site_count, resampled)


def _bootstrap(own: np.ndarray, base: np.ndarray, rows: np.ndarray, seed: int) -> np.ndarray:
    """The mean change, and the log of the ratio, each with the ends of its 95% interval.

    Each sample is measured in its own standard errors. Plain percentiles are too narrow on a few
    dozen sites, whose losses have long tails.
    """
    above, below = np.array([own - base, own]), np.array([rows, base])
    terms = np.array([above, below, above**2, above * below, below**2])

    def value_and_error(times_drawn: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        a, b, aa, ab, bb = terms @ times_drawn
        ratio = a / b
        error = np.sqrt(np.maximum(aa - 2 * ratio * ab + ratio**2 * bb, 1e-24)) / b
        return np.array([ratio[0], np.log(ratio[1])]), error / [1, ratio[1]]

    rng, count = np.random.default_rng(seed), len(own)
    value, error = value_and_error(np.ones(count))
    distances = []
    for _ in range(BOOTSTRAP_SAMPLES):
        drawn, drawn_error = value_and_error(
            np.bincount(rng.integers(count, size=count), minlength=count) * 1.0
        )
        distances.append((drawn - value) / drawn_error)
    above_truth, below_truth = np.quantile(distances, [0.975, 0.025], axis=0)
    # A sample that misses the rare large losses is skewed the wrong way, so t is a floor.
    least = special.stdtrit(count - 1, 0.975)
    low = value - np.maximum(above_truth, least) * error
    high = value + np.maximum(-below_truth, least) * error
    return np.transpose([value, low, high])
