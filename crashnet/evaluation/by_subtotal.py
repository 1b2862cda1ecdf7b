"""The errors of each level and type, beside an NB of it alone and a fixed share of the total."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from crashnet.errors import CrashnetError, collected_warnings
from crashnet.evaluation.differences import Difference, difference
from crashnet.families.registry import fit_preset
from crashnet.models.distributions import poisson_deviance
from crashnet.models.local import named_members
from crashnet.models.model import Model
from crashnet.models.subtotal_predictions import subtotal_means
from crashnet.tables.table import Table

SEPARATE, FIXED = "separate NB", "fixed share"


@dataclass(frozen=True)
class SubtotalScore:
    """`level` is the column of a severity level or of a crash type."""

    level: str
    model: str
    crashes: float
    poisson_deviance: float
    observed_over_predicted: float
    against_separate_nb: Difference | None


@dataclass(frozen=True, eq=False)
class ScoredRows:
    """Some rows, the models that predict them by name, and the rows that those were fitted to."""

    rows: Table
    models: dict[str, Model]
    trained: Table | None
    stretches: np.ndarray


def subtotal_scores(parts: Sequence[ScoredRows], is_test: bool) -> list[SubtotalScore]:
    """The first model is the main one, whose total the fixed share divides."""
    found = [_predictions(part) for part in parts]
    predicted = {name: np.vstack([means[name] for means in found]) for name in found[0]}
    counts = np.vstack([part.rows.subtotal_counts for part in parts])
    sites = np.concatenate([part.rows.site_keys for part in parts])
    stretches, scores = np.concatenate([part.stretches for part in parts]), []
    for number, level in enumerate(parts[0].rows.roles.subtotals):
        y = counts[:, number]
        losses = {name: poisson_deviance(y, means[:, number]) for name, means in predicted.items()}
        for name, loss in losses.items():
            gap = None
            if is_test and name != SEPARATE:
                gap = difference(loss, losses[SEPARATE], sites, 0, stretches)
            ratio = y.sum() / predicted[name][:, number].sum()
            scores.append(SubtotalScore(level, name, y.sum(), loss.mean(), ratio, gap))
    return scores


def subtotal_measures(
    scores: Sequence[SubtotalScore], model: str, ending: str = ""
) -> dict[str, float]:
    """One model's scores under the names that the Python functions give them."""
    found = {}
    for score in scores:
        if score.model == model:
            found[f"poisson_deviance_{score.level}{ending}"] = score.poisson_deviance
            found[f"observed_over_predicted_{score.level}{ending}"] = score.observed_over_predicted
    return found


def _predictions(part: ScoredRows) -> dict[str, np.ndarray]:
    predicted = {name: subtotal_means(model, part.rows) for name, model in part.models.items()}
    main, names = next(iter(part.models.values())), part.rows.roles.subtotals
    separate = np.column_stack([_separate(part, name) for name in names])
    return predicted | {
        SEPARATE: separate,
        FIXED: np.outer(main.mean(part.rows), fixed_shares(main)),
    }


def fixed_shares(model: Model) -> np.ndarray:
    """Of the training crashes. A subtotal without any gets half a crash."""
    crashes: Counter[str] = Counter()
    all_crashes = 0.0
    for member in named_members(model).values():
        of_levels, of_types = member.fit_details.severity, member.fit_details.types
        for fit in filter(None, (of_levels, of_types)):
            crashes.update(fit.crashes)
        all_crashes += of_types.all_crashes if of_types else 0.0
    levels = np.maximum([crashes[name] for name in model.roles.severity], 0.5)
    types = np.maximum([crashes[name] for name in model.roles.types], 0.5)
    return np.r_[levels / levels.sum(), types / all_crashes]


def _separate(part: ScoredRows, level: str) -> np.ndarray:
    """NaN where the subtotal has too few crashes for a regression of its own."""
    if part.trained is None or not set(part.trained.roles.inputs) <= set(part.rows.stored):
        return np.full(len(part.rows), np.nan)
    rows = part.trained.with_count(level, part.trained.numbers(level))
    try:
        with collected_warnings():
            rows = rows.keeping_context(part.rows.context)
            return fit_preset("nb", rows).mean(part.rows)
    except CrashnetError:
        return np.full(len(part.rows), np.nan)
