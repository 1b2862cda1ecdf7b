"""crashnet.fit"""

from collections.abc import Callable, Mapping
from dataclasses import field
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import pandas as pd

from crashnet.errors import CrashnetError
from crashnet.families.registry import ModelSpec, fit_model, spec_for
from crashnet.history.fitting import fit_history
from crashnet.keywords import takes
from crashnet.models.model import Model
from crashnet.models.provenance import code_from, with_provenance
from crashnet.models.regression import published
from crashnet.models.regression import settings as regressions
from crashnet.networks import custom, dbn, graph, hybrid, mlp, softmax
from crashnet.networks.callbacks.users import instantiate_callbacks
from crashnet.networks.options import FitOptions, default_options
from crashnet.settings import BaseSettings, Converted, Many, Seed, default, split_keywords
from crashnet.tables.make_table import make_table
from crashnet.tables.own_columns import require_droppable, with_added, with_columns_read
from crashnet.tables.preparation import TableSettings, training_table

Network: TypeAlias = Converted[Callable[..., Any] | str | Path | None, Any]

if TYPE_CHECKING:

    class ModelKeywords(  # type: ignore[misc]
        custom.Settings,
        mlp.Settings,
        dbn.Settings,
        softmax.Settings,
        hybrid.Settings,
        graph.Settings,
        regressions.CountRegression,
        regressions.RandomParameters,
        regressions.SplineRegression,
        regressions.Published,
    ):
        """Editors complete the settings of these families. Each family checks its own."""

        members: int | None = None  # type: ignore[assignment]
        epochs: int | None = None  # type: ignore[assignment]
        drop_first: bool = True
        intercept: float = 0
        volume_powers: Many[float] = default(())
        alpha: float = 0

else:
    ModelKeywords = BaseSettings


class TrainerChoice(BaseSettings):
    seed: Seed = 0
    """The same seed gives the same model."""
    trainer: Converted[str | Mapping[str, Any], Any] = default("cpu")
    """The hardware: "cpu", "gpu", "auto" or "ddp"; or settings, such as `{"max_time": 60}`."""


class Training(TrainerChoice):
    callbacks: Any = None
    """A Lightning callback, or a list of them."""
    logger: Any = None
    """A Lightning logger, or a list of them."""

    def options(self, name: str) -> FitOptions:
        followers = instantiate_callbacks(self.callbacks, self.logger)
        return default_options(name, self.seed, self.trainer, followers)


class FitSettings(Training, TableSettings):
    model: str | Path = "hybrid"
    """One of "hybrid", "nb", "spline", "mlp", "softmax", "dbn", "graph", another preset, or a .yaml
    file."""
    network: Network = default(None)
    """In place of `model`, a function from the number of inputs to your own `torch.nn.Module`,
    which maps (rows, inputs) to (rows, 1), the log of the crash rate."""


class FitKeywords(FitSettings, ModelKeywords):  # type: ignore[misc]
    pass


class Arguments(FitKeywords):
    frame: pd.DataFrame = field(kw_only=False)


@takes(Arguments, any_other="settings")
def fit(frame: pd.DataFrame, **keywords: Any) -> Model:
    """Fits a model to all rows of `frame`. A column that is given no role is never used.

    Args:
        frame: One row per site and period.
        **settings: Changes to the preset, such as `hidden=16` or `optimizer="lm"`.
            `crashnet train model=NAME --help` explains those of each model.

    Returns:
        The fitted model.

    Examples:
        >>> roads = crashnet.simulate("roads", sites=100)
        >>> crashnet.fit(roads, count="crashes", volume="aadt", site="site", model="mlp", hidden=4)
        <crashnet model mlp: crashes from aadt>
    """
    given, changes = split_keywords(FitSettings, keywords)
    spec, roles = spec_from(str(given.model), given.network, changes), given.roles
    if not spec.tags.is_fitted and not roles.count:
        return with_provenance(
            published.published_model(spec.settings, roles),
            spec.name,
            spec.values,
            make_table(frame, roles),
        )
    dataset, table = training_table(frame, given)
    added = spec.settings.add_columns
    table = with_added(with_columns_read(table, dataset, added), added)
    require_droppable(table, spec.settings.drop_columns)
    options = given.options(spec.name)
    return logged(fit_history(fit_model(spec, table, options), table), options)


def spec_from(model: str, network: Any, settings: Any) -> ModelSpec:
    if network is None:
        return spec_for(model, **settings)
    if isinstance(network, str | Path):
        code_from(network)
        return spec_for(str(network), **settings)
    if model not in ("hybrid", "custom"):
        raise CrashnetError(f'network takes the place of model. Leave model="{model}" out.')
    return spec_for("custom", network=network, **settings)


def logged(model: Model, options: FitOptions) -> Model:
    if callbacks_and_loggers := options.callbacks_and_loggers:
        callbacks_and_loggers.warn_if_unused(model.name, model.tags.is_network)
        callbacks_and_loggers.log_result({"model": model.name, **model.settings}, {})
    return model
