"""crashnet.compare"""

import inspect
from collections.abc import Mapping, Sequence
from dataclasses import field
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from crashnet.errors import CrashnetError, listed, warn
from crashnet.evaluation import comparison
from crashnet.evaluation.by_subtotal import subtotal_measures
from crashnet.evaluation.comparison import Comparison, Entry
from crashnet.evaluation.entries import entry_named, is_baseline, splits_of
from crashnet.evaluation.external_models import COLUMN, ExternalEstimator, ExternalModel
from crashnet.evaluation.measures import ENOUGH_SITES, default_top_class
from crashnet.evaluation.verdict import on_known_sites
from crashnet.keywords import takes
from crashnet.models.model import Model
from crashnet.networks.options import default_options
from crashnet.presets import preset
from crashnet.settings import Converted, Count, Seed, build, default, field_names
from crashnet.tables.preparation import Dataset, TableSettings, training_table
from crashnet.tables.roles import Roles
from crashnet.tables.splits import SplitSettings
from crashnet.tasks.train.function import TrainerChoice, spec_from
from crashnet.user_code import is_estimator

Models: TypeAlias = Mapping[str, Any] | Sequence[str]


class ComparisonSettings(TrainerChoice, TableSettings):
    split: Converted[str | Mapping[str, Any], Any] = default("kfold")
    """One of "kfold", "blocks", "squares", "holdout" and "temporal"; settings such as
    `{"kind": "kfold", "folds": 10}`; or "column:NAME" for folds of your own."""
    repeats: Count = 1
    """How often each network is fitted, with other seeds. The measures are the means."""
    seed: Seed = 0
    """It also chooses the folds, which are the same as those of `crashnet train`."""


class Arguments(ComparisonSettings):
    frame: pd.DataFrame = field(kw_only=False)
    models: Models = field(kw_only=False)


@takes(Arguments)
def compare(frame: pd.DataFrame, models: Models, **keywords: Any) -> pd.DataFrame:
    """Fits several models on the same folds, and scores each against NB on the held-out rows.

    Args:
        frame: One row per site and period.
        models: The models by name, or a list of presets. Each is a preset such as "spline", a
            .yaml file, keywords of `fit` such as `{"model": "mlp", "hidden": 8}`, a network of
            your own, a scikit-learn regressor, or "column:NAME" for predictions made elsewhere.

    Returns:
        A row for "nb" and for each name, with the measures of `evaluate` as columns. `against_nb`
        is the change in deviance, -0.05 for 5% lower, and `against_nb_low` and `against_nb_high`
        are its 95% interval. `attrs["seconds"]` has each model's median time for a fit.
        If the test rows are of training sites, `attrs["with_eb"]` has the deviance of NB with
        empirical Bayes, which is then the fair baseline.

    Examples:
        >>> from sklearn.ensemble import HistGradientBoostingRegressor
        >>> models = {"trees": HistGradientBoostingRegressor(loss="poisson"), "spline": "spline"}
        >>> roles = {"count": "crashes", "volume": "aadt", "length": "length", "site": "site"}
        >>> list(crashnet.compare(roads, models, **roles).index)
        ['nb', 'trees', 'spline']
    """
    asked = build(ComparisonSettings, keywords)
    (dataset, table), roles = training_table(frame, asked), asked.roles
    entries = [_entry(name, given, dataset, roles) for name, given in _by_name(models).items()]
    baseline, *_ = entries  # `_by_name` puts it first.
    if not is_baseline(baseline):
        raise CrashnetError('The name "nb" is kept for the baseline. Give that model another name.')
    options = default_options("compare", asked.seed, asked.trainer)
    splits = splits_of(dataset, table, _split_settings(asked.split), options.seed)
    if not len(splits[0].test):
        raise CrashnetError('A comparison needs held-out rows. Use split="kfold".')
    top = default_top_class(table.counts[splits[0].train])
    found = comparison.compare(entries, table, splits, options, top, asked.repeats, baseline="nb")
    if found.test_sites < ENOUGH_SITES:
        warn(f"With only {found.test_sites} test sites, an interval against NB is too narrow.")
    table = _as_frame(found)
    names = [entry.name for entry in entries]
    if found.known_share:
        with_eb = table["poisson_deviance"].drop(names)
        table.attrs["with_eb"] = with_eb.to_dict()
        deviances = listed(f"{name} has {value:.4f}" for name, value in with_eb.items())
        warn(f"{on_known_sites(found)} Set the other deviances against these: {deviances}.")
    return table.loc[names]


def _by_name(models: Models) -> dict[str, Any]:
    if isinstance(models, Mapping):
        return {"nb": "nb"} | {str(name): given for name, given in models.items()}
    names = [models] if isinstance(models, str) else models
    if not (isinstance(names, Sequence) and all(isinstance(name, str) for name in names)):
        raise CrashnetError('Give each model a name, as in {"trees": estimator, "mlp": "mlp"}.')
    return {"nb": "nb"} | {name: name for name in names}


def _entry(name: str, given: Any, dataset: Dataset, roles: Roles) -> Entry | ExternalModel:
    if isinstance(given, str | Path):
        return entry_named(str(given), dataset, name)
    if type(given).__name__ == "CrashRegressor":
        given = _settings_of(name, given, roles)
    if is_estimator(given):
        if inspect.isclass(given):
            raise CrashnetError(f"{name} is a class. Pass an instance: {given.__name__}().")
        return ExternalEstimator(name, given)
    if callable(given):
        given = {"network": given}
    if not isinstance(given, Mapping):
        fitted = " A fitted model may have seen the test rows." if isinstance(given, Model) else ""
        raise CrashnetError(
            f"{name} cannot be a {type(given).__name__}.{fitted} Give a preset's name, a network, "
            'a scikit-learn regressor, or "column:NAME" for predictions in the table.'
        )
    settings = dict(given)
    model, network = str(settings.pop("model", "hybrid")), settings.pop("network", None)
    return Entry(spec_from(model, network, settings).named(name).checked())


def _settings_of(name: str, regressor: Any, roles: Roles) -> dict[str, Any]:
    """A `CrashRegressor` is crashnet's own model, so it is fitted as that, to the same roles."""
    usual = type(regressor)().get_params()
    changed = {
        key: value
        for key, value in regressor.get_params().items()
        if key not in usual or repr(value) != repr(usual[key])
    }
    named = {role: changed.pop(role) for role in field_names(Roles) if role in changed}
    if build(Roles, vars(roles) | named) != roles:
        raise CrashnetError(f"{name} has other roles than the comparison. Leave its roles out.")
    return changed


def _split_settings(split: str | Mapping[str, Any]) -> SplitSettings:
    if isinstance(split, Mapping):
        values = preset("split", str(split.get("kind", "kfold"))) | dict(split)
    elif str(split).startswith(COLUMN):
        values = {"kind": "column", "column": split.removeprefix(COLUMN)}
    else:
        values = preset("split", str(split))
    return build(SplitSettings, values, "split.")


def _as_frame(found: Comparison) -> pd.DataFrame:
    rows = {}
    for name, outcome in found.outcomes.items():
        change = [0.0, 0.0, 0.0] if name == found.baseline else [np.nan] * 3
        if gap := outcome.metrics.against_nb:
            change = [gap.relative_difference, gap.relative_low, gap.relative_high]
        row = dict(zip(("against_nb", "against_nb_low", "against_nb_high"), change, strict=True))
        rows[name] = row | outcome.metrics.parts["test"] | subtotal_measures(found.subtotals, name)
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("model")
    table.attrs["seconds"] = {name: outcome.seconds for name, outcome in found.outcomes.items()}
    table.attrs["simulated"] = found.table.origin.simulated
    return table
