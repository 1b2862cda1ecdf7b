"""Error measures, from one row of scores per table row."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from crashnet.evaluation.cure import cure_of
from crashnet.evaluation.external_models import FittedExternal
from crashnet.evaluation.known_sites import WithEmpiricalBayes
from crashnet.models.distributions import poisson_deviance
from crashnet.models.model import INTERVAL, Model
from crashnet.tables.table import Table

# Enough for the ends of a 95% interval to be steady to a few per cent of its width.
BOOTSTRAP_SAMPLES = 1000
# A table of classes with more rows than this is no longer read.
HIGHEST_TABLE_CLASS = 10

Scored = Model | FittedExternal | WithEmpiricalBayes
# Fewer test sites than the first give no bootstrap interval, and than the second too narrow a one.
FEWEST_SITES, ENOUGH_SITES = 10, 50


def default_top_class(counts: np.ndarray) -> int:
    return int(np.clip(np.ceil(np.quantile(counts, 0.99)), 1, HIGHEST_TABLE_CLASS))


def score_rows(model: Scored, table: Table, top: int) -> pd.DataFrame:
    """Everything the measures need. Columns 0 to `top` are the class probabilities."""
    y, distribution = table.counts, model.distribution(table)
    log_p, up_to = distribution.log_pmf(y), distribution.cdf(y)
    tail = (1 - INTERVAL) / 2
    scores = pd.DataFrame(distribution.class_probabilities(top).astype(np.float32))
    if table.roles.site_columns:
        scores["site"] = table.site_keys
    if table.roles.subtotals and isinstance(model, Model):
        shares = model.subtotals.shares_of(model.share_logits(table))
        for name, share in zip(table.roles.subtotals, shares.T, strict=True):
            scores[f"predicted_{name}"] = distribution.mean * share
    return scores.assign(
        most_likely=scores[list(range(top + 1))].to_numpy().argmax(axis=1),
        observed_class=np.minimum(y, top).astype(int),
        observed=y,
        predicted=distribution.mean,
        fit_variance=_fit_variance(model, table),
        log_p=log_p,
        covered=(up_to >= tail) & (up_to - np.exp(log_p) < 1 - tail),
        volume=table.numbers(table.roles.volume[0]) if table.roles.volume else np.nan,
    )


def _fit_variance(model: Scored, table: Table) -> float:
    """The variance that the fit adds to sums of these residuals, as a multiple of their own.

    NaN for the rows that it was fitted to, and 0 where nothing is known of those.
    """
    if model.training_sample is None:
        return 0.0
    is_whole = len(table) > 0.9 * model.training_sample.rows
    if model.training_sample.has_rows(table).mean() > 0.9:
        return np.nan if is_whole else 0.0
    return model.training_sample.relative_size(table)


def measures(scores: pd.DataFrame) -> dict[str, float]:
    y, mean = scores["observed"].to_numpy(), scores["predicted"].to_numpy()
    error, variation = y - mean, np.sum((y - y.mean()) ** 2)
    # The variation beyond Poisson noise. Taken from the predictions, the noise would grow with
    # them, and reward a model for predicting too much.
    systematic = variation - y.sum()
    return {
        "rows": len(y),
        "mae": np.abs(error).mean(),
        "mse": np.mean(error**2),
        "rmse": np.sqrt(np.mean(error**2)),
        "poisson_deviance": poisson_deviance(y, mean).mean(),
        "log_likelihood": scores["log_p"].sum(),
        "modified_r2": (variation - error @ error) / systematic if systematic > 0 else np.nan,
        "observed_over_predicted": y.sum() / mean.sum(),
        "interval_coverage": scores["covered"].mean(),
        "cure_outside": cure_of(scores, mean)["outside"].mean(),
        "cure_outside_volume": cure_of(scores, scores["volume"].to_numpy())["outside"].mean(),
        "accuracy": np.mean(scores["most_likely"] == scores["observed_class"]),
    }


@dataclass(frozen=True, eq=False)
class ClassTable:
    """Rows observed in, predicted in and rightly put in each class, and the expected number."""

    labels: list[str]
    observed: np.ndarray
    predicted: np.ndarray
    correct: np.ndarray
    expected: np.ndarray
    accuracy: float
    commonest_class: int
    commonest_class_accuracy: float


def class_table(scores: pd.DataFrame, top: int, commonest: int) -> ClassTable:
    observed, guessed = scores["observed_class"].to_numpy(), scores["most_likely"].to_numpy()
    return ClassTable(
        labels=[*map(str, range(top)), f"{top}+"],
        observed=np.bincount(observed, minlength=top + 1),
        predicted=np.bincount(guessed, minlength=top + 1),
        correct=np.bincount(observed[observed == guessed], minlength=top + 1),
        expected=scores[list(range(top + 1))].to_numpy().sum(axis=0, dtype=float),
        accuracy=np.mean(observed == guessed),
        commonest_class=commonest,
        commonest_class_accuracy=np.mean(observed == commonest),
    )


@dataclass(frozen=True)
class Difference:
    """A change in mean loss, and the same as a share of the baseline's, with 95% intervals."""

    difference: float
    low: float
    high: float
    relative_difference: float
    relative_low: float
    relative_high: float
    sites: int

    @property
    def span(self) -> str:
        return f"{self.relative_low:+.1%} to {self.relative_high:+.1%}"

    def __str__(self) -> str:
        return f"{self.relative_difference:+.1%} ({self.span})"


def difference(
    losses: np.ndarray, baseline: np.ndarray, sites: np.ndarray, seed: int
) -> Difference:
    """The intervals come from a bootstrap over sites."""
    sites = np.unique(sites, return_inverse=True)[1]
    change, base, rows = (np.bincount(sites, v) for v in (losses - baseline, baseline, None))
    absolute, relative = _bootstrap_ratios(change, np.array([rows, base]), seed)
    mean, low, high = absolute
    share, least, most = np.maximum(relative, -1)
    # Both intervals test the same thing. If either allows for no difference, so does the other.
    usual = baseline.mean()
    if low <= 0 <= high and not least <= 0 <= most:
        least, most = max(min(least, low / usual), -1), max(most, high / usual)
    elif least <= 0 <= most and not low <= 0 <= high:
        low, high = min(low, least * usual), max(high, most * usual)
    return Difference(mean, low, high, share, least, most, sites=len(change))


def _bootstrap_ratios(above: np.ndarray, below: np.ndarray, seed: int) -> np.ndarray:
    """For each row of `below`: the ratio of the sums, and the ends of its 95% interval.

    Each sample is measured in its own standard errors. Plain percentiles are too narrow on a few
    dozen sites, whose losses have long tails.
    """
    above = np.broadcast_to(above, below.shape)
    terms = np.array([above, below, above**2, above * below, below**2])

    def ratio_and_error(times_drawn: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        a, b, aa, ab, bb = terms @ times_drawn
        ratio = a / b
        return ratio, np.sqrt(np.maximum(aa - 2 * ratio * ab + ratio**2 * bb, 1e-24)) / b

    rng, count = np.random.default_rng(seed), below.shape[1]
    ratio, error = ratio_and_error(np.ones(count))
    distances = []
    for _ in range(BOOTSTRAP_SAMPLES):
        drawn, drawn_error = ratio_and_error(
            np.bincount(rng.integers(count, size=count), minlength=count) * 1.0
        )
        distances.append((drawn - ratio) / drawn_error)
    above_truth, below_truth = np.quantile(distances, [0.975, 0.025], axis=0)
    # A sample that misses the rare large losses is skewed the wrong way, so t is a floor.
    least = special.stdtrit(count - 1, 0.975)
    low = ratio - np.maximum(above_truth, least) * error
    high = ratio + np.maximum(-below_truth, least) * error
    return np.transpose([ratio, low, high])
