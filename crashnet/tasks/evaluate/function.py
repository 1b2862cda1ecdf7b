"""crashnet.evaluate"""

from typing import Any

import pandas as pd

from crashnet.evaluation.by_subtotal import FIXED, subtotal_measures
from crashnet.evaluation.comparison import evaluate_models
from crashnet.keywords import takes
from crashnet.models.frames import ModelAndRows, rows_to_score, with_given_roles
from crashnet.models.input_checks import warn_of_site_effects
from crashnet.models.model import Model


@takes(ModelAndRows)
def evaluate(model: Model, frame: pd.DataFrame, **keywords: Any) -> dict[str, float]:
    """Measures a model's errors.

    Args:
        model: A fitted model.
        frame: Rows with their crash counts. Training rows would give errors that are too low.

    Returns:
        The measures by name: "poisson_deviance", "mae", "rmse", "interval_coverage" and others,
        which docs/methods/evaluation.md defines. Each level and type adds
        "poisson_deviance_COLUMN", and the same measure for a fixed share of the total. "assumes_nb"
        is 1 if the distribution is an NB that crashnet has put around the model's mean.

    Examples:
        >>> new_sites = crashnet.simulate("roads", sites=100, seed=1)
        >>> scores = crashnet.evaluate(model, new_sites)
        >>> scores["rows"], bool(scores["mae"] < 2)
        (500, True)
    """
    model = with_given_roles(model, keywords)
    found = evaluate_models([model], rows_to_score(model, frame))
    warn_of_site_effects(model, frame)
    return (
        found.outcomes[model.name].metrics.parts["test"]
        | subtotal_measures(found.subtotals, model.name)
        | subtotal_measures(found.subtotals, FIXED, "_fixed_share")
    )
