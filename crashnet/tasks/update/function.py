"""crashnet.update"""

from dataclasses import field
from typing import Any

import pandas as pd

from crashnet.families.registry import spec_of
from crashnet.families.updating import update_model
from crashnet.history.fitting import fit_history
from crashnet.keywords import takes
from crashnet.models.model import Model
from crashnet.settings import Many, default, split_keywords
from crashnet.tables.preparation import prepare_frame
from crashnet.tables.roles import Roles
from crashnet.tables.volumes import warn_of_estimates
from crashnet.tables.year_checks import warn_of_flawed_years
from crashnet.tasks.train.function import ModelKeywords, Network, Training, logged


class UpdateSettings(Training):
    numeric: Many[str] = default(())
    """Factors that are numbers, and that the model does not have yet."""
    categorical: Many[str] = default(())
    """Factors that are categories, and that the model does not have yet."""
    network: Network = default(None)
    """The code of a network of your own, if the model was loaded without it. Such a network is
    fitted again."""


class Arguments(UpdateSettings, ModelKeywords):  # type: ignore[misc]
    model: Model = field(kw_only=False)
    frame: pd.DataFrame = field(kw_only=False)


@takes(Arguments, any_other="settings")
def update(model: Model, frame: pd.DataFrame, **keywords: Any) -> Model:
    """Fine-tunes a network on a table that has grown. A regression is fitted again.

    Args:
        model: The model to start from. It does not change.
        frame: The old rows and the new.
        **settings: Changes to the training, such as `epochs=50`. The network's shape stays.

    Returns:
        A new model.

    Examples:
        >>> crashnet.update(model, roads, numeric="curvature").roles.numeric
        ('shoulder', 'curvature')
    """
    given, changes = split_keywords(UpdateSettings, keywords)
    added = Roles(numeric=given.numeric, categorical=given.categorical)
    _, table = prepare_frame(frame, model.roles.with_factors(added), model.missing_codes)
    warn_of_flawed_years(table)
    table = table.usable()
    warn_of_estimates(table)
    spec = spec_of(model, given.network).changed(**changes)
    options = given.options(spec.name)
    return logged(fit_history(update_model(model, spec, table, options), table), options)
