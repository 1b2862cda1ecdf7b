"""Error measures, from one row of scores per table row."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from crashnet.evaluation.cure import cure_of
from crashnet.evaluation.external_models import FittedExternal
from crashnet.evaluation.known_sites import WithEmpiricalBayes
from crashnet.evaluation.scores import Measure, losses_of_means, ranked_scores
from crashnet.models.distributions import poisson_deviance
from crashnet.models.model import INTERVAL, Model
from crashnet.tables.table import Table

# A table of classes with more rows than this is no longer read.
HIGHEST_TABLE_CLASS = 10

Scored = Model | FittedExternal | WithEmpiricalBayes


def default_top_class(counts: np.ndarray) -> int:
    return int(np.clip(np.ceil(np.quantile(counts, 0.99)), 1, HIGHEST_TABLE_CLASS))


def score_rows(model: Scored, table: Table, top: int) -> pd.DataFrame:
    """Everything the measures need. Columns 0 to `top` are the class probabilities."""
    y, distribution = table.counts, model.distribution(table)
    log_p, up_to = distribution.log_pmf(y), distribution.cdf(y)
    tail, ranked = (1 - INTERVAL) / 2, ranked_scores(distribution, y, INTERVAL)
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
        rps=ranked.rps,
        width=ranked.width.astype(np.float32),
        up_to=up_to,
        pearson=((y - distribution.mean) / np.sqrt(distribution.variance)).astype(np.float32),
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


def row_losses(scores: pd.DataFrame, measure: Measure) -> pd.Series:
    if measure == "log_likelihood":
        return -scores["log_p"]
    if measure == "rps":
        return scores["rps"]
    return losses_of_means(measure, scores["observed"], scores["predicted"])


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
        "rps": scores["rps"].mean(),
        "modified_r2": (variation - error @ error) / systematic if systematic > 0 else np.nan,
        "observed_over_predicted": y.sum() / mean.sum(),
        "interval_coverage": scores["covered"].mean(),
        "interval_width": scores["width"].to_numpy().mean(dtype=float),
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
