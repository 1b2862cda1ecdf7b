"""crashnet.calibrate"""

from typing import Any

import pandas as pd

from crashnet.keywords import takes
from crashnet.models.frames import ModelAndRows, rows_with_counts, with_keywords
from crashnet.models.model import Model
from crashnet.safety import calibration
from crashnet.settings import BaseSettings


class CalibrationSettings(BaseSettings):
    method: calibration.Form = "factor"
    """With factor, every prediction is multiplied by one number. With function, the predicted
    crashes per year become a * prediction^b."""
    refit_dispersion: bool = True
    """Whether the dispersion is also fitted to the local sites."""


class Arguments(CalibrationSettings, ModelAndRows):
    pass


@takes(Arguments)
def calibrate(model: Model, frame: pd.DataFrame, **keywords: Any) -> Model:
    """Scales a model, or a published SPF, to local crashes.

    Args:
        model: The model to scale. It does not change.
        frame: Local rows with their counts.

    Returns:
        A new model. Its `details["calibration"]` has the factor and its variation, and
        `details["level_factors"]` that of each level and type.

    Examples:
        >>> local = crashnet.calibrate(model, roads.assign(crashes=2 * roads["crashes"]))
        >>> round(local.details["calibration"]["factor"])
        2
    """
    model, given = with_keywords(model, keywords, CalibrationSettings)
    table = rows_with_counts(model, frame).usable()
    return calibration.calibrate(model, table, given.method, given.refit_dispersion)
