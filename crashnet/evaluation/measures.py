"""Error measures, from one row of scores per table row."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from crashnet.data.table import Table
from crashnet.evaluation.cure import share_outside
from crashnet.models.model import INTERVAL, Model

BOOTSTRAP_SAMPLES = 1000
HIGHEST_TABLE_CLASS = 10


def poisson_deviance(y: np.ndarray, mean: np.ndarray) -> np.ndarray:
    return 2 * (special.xlogy(y, y / mean) - y + mean)


def default_top_class(counts: np.ndarray) -> int:
    return int(np.clip(np.ceil(np.quantile(counts, 0.99)), 1, HIGHEST_TABLE_CLASS))


def score_rows(model: Model, table: Table, top: int) -> pd.DataFrame:
    """Everything the measures need. Columns 0 to `top` are the class probabilities."""
    y, distribution = table.counts, model.distribution(table)
    log_p, up_to = distribution.log_pmf(y), distribution.cdf(y)
    tail = (1 - INTERVAL) / 2
    scores = pd.DataFrame(distribution.class_probabilities(top).astype(np.float32))
    return scores.assign(
        most_likely=scores.to_numpy().argmax(axis=1),
        observed_class=np.minimum(y, top).astype(int),
        observed=y,
        predicted=distribution.mean,
        log_p=log_p,
        covered=(up_to >= tail) & (up_to - np.exp(log_p) < 1 - tail),
        volume=table.numbers(table.roles.volume[0]) if table.roles.volume else np.nan,
    )


def measures(scores: pd.DataFrame) -> dict[str, float]:
    y, mean = scores["observed"].to_numpy(), scores["predicted"].to_numpy()
    error, variation = y - mean, np.sum((y - y.mean()) ** 2)
    systematic = variation - mean.sum()  # The variation beyond Poisson noise.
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
        "cure_outside": share_outside(mean, error),
        "cure_outside_volume": share_outside(scores["volume"].to_numpy(), error),
        "accuracy": np.mean(scores["most_likely"] == scores["observed_class"]),
    }


def class_table(scores: pd.DataFrame, top: int, commonest: int) -> dict[str, Any]:
    """Rows observed in, predicted in and rightly put in each class, and the expected number."""
    observed, guessed = scores["observed_class"].to_numpy(), scores["most_likely"].to_numpy()
    return {
        "class": [*map(str, range(top)), f"{top}+"],
        "observed": np.bincount(observed, minlength=top + 1),
        "predicted": np.bincount(guessed, minlength=top + 1),
        "correct": np.bincount(observed[observed == guessed], minlength=top + 1),
        "expected": scores[list(range(top + 1))].to_numpy().sum(axis=0, dtype=float),
        "accuracy": np.mean(observed == guessed),
        "commonest_class": commonest,
        "commonest_class_accuracy": np.mean(observed == commonest),
    }


def difference(
    losses: np.ndarray, baseline: np.ndarray, sites: np.ndarray, seed: int
) -> dict[str, float]:
    """The change in mean loss from the baseline's, with a 95% bootstrap interval over sites."""
    sites = np.unique(sites, return_inverse=True)[1]
    sums = np.array([np.bincount(sites, v) for v in (losses - baseline, baseline, None)])
    rng, count = np.random.default_rng(seed), sums.shape[1]
    drawn = np.array(
        [
            sums @ np.bincount(rng.integers(count, size=count), minlength=count)
            for _ in range(BOOTSTRAP_SAMPLES)
        ]
    )
    result: dict[str, float] = {}
    for prefix, below in (("", 2), ("relative_", 1)):
        low, high = np.quantile(drawn[:, 0] / drawn[:, below], [0.025, 0.975])
        point = sums[0].sum() / sums[below].sum()
        result |= {f"{prefix}difference": point, f"{prefix}low": low, f"{prefix}high": high}
    return result | {"sites": count}
