"""crashnet.forecast"""

import dataclasses
from dataclasses import field
from typing import Any

import numpy as np
import pandas as pd

from crashnet.files.writing import with_columns
from crashnet.history import forecast as forecasting
from crashnet.keywords import takes
from crashnet.models.frames import (
    ModelAndRows,
    present_roles,
    rows_with_counts,
    with_duration,
    with_keywords,
)
from crashnet.models.input_checks import checked_rows
from crashnet.models.inputs import model_table, with_inventory, with_years_stacked
from crashnet.models.model import INTERVAL, Model, prediction_table, with_nan_elsewhere
from crashnet.settings import Share
from crashnet.tables.derived_columns import require_ids
from crashnet.tables.make_table import require_frame
from crashnet.tables.year_checks import warn_of_blanks_since


class ForecastSettings(forecasting.NoiseSettings):
    method: forecasting.Method = "forecast"
    """With forecast, the history is weighted towards recent years and includes the neighbours.
    With eb, the method is textbook empirical Bayes."""
    interval: Share = INTERVAL
    """The probability that a count lies between the low and the high limit."""
    history_duration: float | str | None = None
    """The years that a row of the history covers, if that differs from the rows to predict."""


class Arguments(ForecastSettings, ModelAndRows):
    history: pd.DataFrame = field(kw_only=False)


@takes(Arguments)
def forecast(
    model: Model, frame: pd.DataFrame, history: pd.DataFrame, **keywords: Any
) -> pd.DataFrame:
    """Predicts crashes from each site's own past as well as from the model.

    Args:
        model: A model fitted with `site`, or with a position.
        frame: The rows to forecast. They need no crash count.
        history: Earlier rows of the same sites, with their counts.

    Returns:
        `model.predict_table(frame)` plus `expected`, its uncertainty `expected_sd`, and
        `expected_low` and `expected_high`, which bound the count itself. Each level and type has
        the same four, as `expected_COLUMN`, `expected_COLUMN_sd` and so on.

    Examples:
        >>> past, latest = roads.query("year < 2023"), roads.query("year == 2023")
        >>> list(crashnet.forecast(model, latest, past).filter(like="expected"))
        ['expected', 'expected_sd', 'expected_low', 'expected_high']
    """
    model, given = with_keywords(model, keywords, ForecastSettings)
    frame, model = with_years_stacked(model, frame), with_inventory(model, history, is_whole=False)
    model = dataclasses.replace(model, other_rows=(frame, require_frame(history)))
    rows = checked_rows(model, frame, with_record=False)
    predictions = prediction_table(model, frame, rows, given.interval, with_context=False)
    past = rows_with_counts(with_duration(model, given.history_duration), history).usable()
    require_ids(past.roles)
    roles = dataclasses.replace(past.roles, count=None, duration=model.roles.duration)
    roles = present_roles(frame, roles)
    past = past.with_roles(route=roles.route, begin=roles.begin, end=roles.end)
    target = model_table(model, frame, roles)
    warn_of_blanks_since(past, target)
    usable = target.has_exposure
    found = forecasting.forecast(model, target.take(usable), past, given.method, given.yearly_noise)
    forecasts = {"": found}
    for name in model.subtotals.names:
        forecasts[f"_{name}"] = found.weighted(model.subtotals.weights(name))
    return _with_forecasts(predictions, forecasts, usable, given.interval)


def _with_forecasts(
    predictions: pd.DataFrame,
    forecasts: dict[str, forecasting.Forecast],
    usable: np.ndarray,
    interval: float,
) -> pd.DataFrame:
    """`forecasts` are by the ending of their columns' names."""
    new = np.flatnonzero(usable)[~forecasts[""].has_history]
    added: dict[str, np.ndarray] = {}
    for ending, found in forecasts.items():
        low, high = found.interval(interval)
        columns = {"": found.expected, "_sd": found.sd, "_low": low, "_high": high}
        added |= {
            f"expected{ending}{key}": with_nan_elsewhere(values, usable)
            for key, values in columns.items()
        }
        # Without a history or a yearly level, the two are equal to the last digit.
        expected, predicted = added[f"expected{ending}"], predictions[f"predicted{ending}"]
        is_same = np.isclose(expected, predicted, rtol=1e-12, atol=0)
        expected[is_same] = predicted[is_same]
    flags = predictions.pop("flag").to_numpy(dtype=object, copy=True)
    flags[new] = np.where(flags[new] == "", "", flags[new] + "; ") + "no history"
    return with_columns(predictions, added | {"flag": flags})
