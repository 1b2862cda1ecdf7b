"""Fitting, updating and scoring a model."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Unpack

import pandas as pd

from crashnet.api.frames import rows_to_score, with_arguments
from crashnet.api.keywords import (
    SAME,
    Duration,
    Kabco,
    ModelSettings,
    Name,
    Names,
    Network,
    Same,
    Trainer,
    Unit,
    Volumes,
    roles_among,
)
from crashnet.errors import CrashnetError
from crashnet.evaluation.by_subtotal import FIXED, ScoredRows, subtotal_measures, subtotal_scores
from crashnet.evaluation.measures import default_top_class, measures, score_rows
from crashnet.families.registry import ModelSpec, fit_model, spec_for, spec_of
from crashnet.families.updating import update_model
from crashnet.history.fitting import fit_history
from crashnet.models.input_checks import warn_of_site_effects
from crashnet.models.model import Model
from crashnet.models.provenance import code_from, with_provenance
from crashnet.models.regression import published
from crashnet.settings import build, suggests_keywords
from crashnet.tables.make_table import make_table
from crashnet.tables.preparation import prepare_frame, training_table
from crashnet.tables.roles import EstimateVolume, LengthUnit, Roles
from crashnet.tables.volumes import warn_of_estimates
from crashnet.tables.year_checks import warn_of_flawed_years
from crashnet.training.callbacks_and_loggers import CallbacksAndLoggers, instantiate_callbacks
from crashnet.training.options import default_options


def fit(
    frame: pd.DataFrame,
    *,
    count: str | None = None,
    severity: Sequence[str] = (),
    types: str | Sequence[str] = (),
    volume: str | Sequence[str] = (),
    length: str | None = None,
    length_unit: LengthUnit | None = None,
    length_offset: bool = False,
    duration: float | str | None = None,
    site: str | Sequence[str] = (),
    year: str | None = None,
    group: str | None = None,
    route: str | None = None,
    begin: str | None = None,
    end: str | None = None,
    numeric: str | Sequence[str] = (),
    categorical: str | Sequence[str] = (),
    context: bool = False,
    kabco: Mapping[str, str] | None = None,
    estimate_volume: EstimateVolume = "blank",
    assumed_volume: float | Sequence[float] = (),
    missing_codes: Sequence[object] = (),
    inventory: pd.DataFrame | None = None,
    model: str | Path = "hybrid",
    network: Network = None,
    seed: int = 0,
    trainer: Trainer = "cpu",
    callbacks: Any = None,
    logger: Any = None,
    **settings: Unpack[ModelSettings],
) -> Model:
    """Fits a model to all rows of `frame`. A column that is given no role is never used.

    Args:
        frame: One row per site and period.
        count: The column of crash counts.
        severity: Two to five columns of counts that add up to `count`, most severe first.
        types: Columns of counts that are each a part of `count`. They may overlap.
        volume: The column of traffic volume; for intersections, the major and the minor.
        length: The column of segment lengths.
        length_unit: The unit of the lengths. A published SPF and any conversion need it.
        length_offset: Whether crashes are held proportional to length.
        duration: The years that a row covers, as a number or a column.
        site: The column or columns that identify a site.
        year: The column of years, which forecasts need.
        group: A column of regions or road classes, for local models.
        route, begin, end: The columns of a segment's position.
        numeric: The columns of risk factors that are numbers.
        categorical: The columns of risk factors that are categories.
        context: Whether the model also sees each segment's surroundings. It needs `route`, `begin`
            and `end`, and `frame` must be the whole network unless `inventory` is.
        kabco: The KABCO letters of levels whose names do not tell them, as {"injured": "abc"}.
        estimate_volume: Which volumes are estimated and flagged, rather than left out: "blank",
            "blank_or_zero" or "never".
        assumed_volume: That of a site without a count in any year. By default a typical one.
        missing_codes: Values that mean missing, such as -99.
        inventory: The whole network, if `context` is set and `frame` is only a part of it.
        model: "hybrid", "nb", "spline", "mlp", "softmax", "dbn", another preset, or a .yaml file.
        network: In place of `model`, a function from the number of inputs to your own
            `torch.nn.Module`, which maps (rows, inputs) to (rows, 1), the log of the crash rate.
        seed: The same seed gives the same model.
        trainer: "cpu", "gpu", "auto" or "ddp"; or settings, such as `{"max_time": 60}`.
        callbacks, logger: Lightning callbacks and loggers, each a single one or a list.
        **settings: Changes to the preset, such as `hidden=16` or `optimizer="lm"`.
            The page of each model in docs/models/ lists its settings.

    Returns:
        The fitted model.

    Examples:
        >>> roads = crashnet.simulate("roads", sites=100)
        >>> crashnet.fit(roads, count="crashes", volume="aadt", site="site", model="mlp", hidden=4)
        <crashnet model mlp: crashes from aadt>
    """
    roles = build(Roles, roles_among(locals()))
    spec = spec_from(str(model), network, settings)
    if spec.family == "published" and not roles.count:
        return with_provenance(
            published.published_model(spec.settings, roles),
            spec.name,
            spec.values,
            make_table(frame, roles),
        )
    _, table = training_table(frame, roles, missing_codes, inventory)
    options = default_options(spec.name, seed, trainer, instantiate_callbacks(callbacks, logger))
    return _logged(
        fit_history(fit_model(spec, table, options), table), options.callbacks_and_loggers
    )


def spec_from(model: str, network: Network, settings: Any) -> ModelSpec:
    if network is None:
        return spec_for(model, **settings)
    if isinstance(network, str | Path):
        code_from(network)
        return spec_for(str(network), **settings)
    if model not in ("hybrid", "custom"):
        raise CrashnetError(f'network takes the place of model. Leave model="{model}" out.')
    return spec_for("custom", network=network, **settings)


def _logged(model: Model, callbacks_and_loggers: CallbacksAndLoggers | None) -> Model:
    if callbacks_and_loggers:
        callbacks_and_loggers.warn_if_unused(model.name, model.is_network)
        callbacks_and_loggers.log_result({"model": model.name, **model.settings}, {})
    return model


def update(
    model: Model,
    frame: pd.DataFrame,
    *,
    numeric: str | Sequence[str] = (),
    categorical: str | Sequence[str] = (),
    network: Network = None,
    seed: int = 0,
    trainer: Trainer = "cpu",
    callbacks: Any = None,
    logger: Any = None,
    **settings: Unpack[ModelSettings],
) -> Model:
    """Fine-tunes a network on a table that has grown. A regression is fitted again.

    Args:
        model: The model to start from. It does not change.
        frame: The old rows and the new.
        numeric, categorical: Factors that the model does not have yet.
        network: The code of a network of your own, if the model was loaded without it. Such a
            network is fitted again.
        seed, trainer, callbacks, logger: As for `fit`.
        **settings: Changes to the training, such as `epochs=50`. The network's shape stays.

    Returns:
        A new model.

    Examples:
        >>> crashnet.update(model, roads, numeric="curvature").roles.numeric
        ('shoulder', 'curvature')
    """
    added = build(Roles, {"numeric": numeric, "categorical": categorical})
    _, table = prepare_frame(frame, model.roles.with_factors(added), model.missing_codes)
    warn_of_flawed_years(table)
    table = table.usable()
    warn_of_estimates(table)
    spec = spec_of(model, network).changed(**settings)
    options = default_options(spec.name, seed, trainer, instantiate_callbacks(callbacks, logger))
    updated = fit_history(update_model(model, spec, table, options), table)
    return _logged(updated, options.callbacks_and_loggers)


@suggests_keywords
def evaluate(
    model: Model,
    frame: pd.DataFrame,
    *,
    inventory: pd.DataFrame | None = None,
    count: Name = SAME,
    volume: Names = SAME,
    length: Name = SAME,
    length_unit: Unit = SAME,
    duration: Duration = SAME,
    site: Names = SAME,
    year: Name = SAME,
    group: Name = SAME,
    route: Name = SAME,
    begin: Name = SAME,
    end: Name = SAME,
    numeric: Names = SAME,
    categorical: Names = SAME,
    length_offset: bool | Same = SAME,
    context: bool | Same = SAME,
    kabco: Kabco = SAME,
    estimate_volume: EstimateVolume | Same = SAME,
    assumed_volume: Volumes = SAME,
    severity: Names = SAME,
    types: Names = SAME,
) -> dict[str, float]:
    """Measures a model's errors.

    Args:
        model: A fitted model.
        frame: Rows with their crash counts. Training rows would give errors that are too low.
        inventory: The whole network, if the model uses context and the rows are only a part.
        count, volume, length, length_unit, duration, site, year, group, route, begin, end: The
            roles of `fit`, if this table names its columns differently. None drops a role.
        numeric, categorical, length_offset, context, severity, types: Training has fixed these.
        kabco, estimate_volume, assumed_volume: As for `fit`, to correct what it was told.

    Returns:
        The measures by name: "poisson_deviance", "mae", "rmse", "interval_coverage" and the
        others in docs/methods/evaluation.md. Each level and type adds "poisson_deviance_COLUMN",
        and the same measure for a fixed share of the total.

    Examples:
        >>> new_sites = crashnet.simulate("roads", sites=100, seed=1)
        >>> scores = crashnet.evaluate(model, new_sites)
        >>> scores["rows"], bool(scores["mae"] < 2)
        (500, True)
    """
    model = with_arguments(model, locals())
    table = rows_to_score(model, frame)
    warn_of_site_effects(model, frame)
    found = measures(score_rows(model, table, default_top_class(table.counts)))
    if not table.roles.subtotals:
        return found
    scores = subtotal_scores([ScoredRows(table, {"model": model}, None)], is_test=False)
    return (
        found
        | subtotal_measures(scores, "model")
        | subtotal_measures(scores, FIXED, "_fixed_share")
    )
