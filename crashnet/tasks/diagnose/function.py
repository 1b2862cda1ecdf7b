"""crashnet.diagnose"""

from typing import Any

import pandas as pd

from crashnet.errors import CrashnetError
from crashnet.keywords import takes, with_workings
from crashnet.models.frames import ModelAndRows, with_keywords
from crashnet.models.model import Model
from crashnet.models.subtotal_predictions import require_subtotal_counts
from crashnet.safety.diagnosis import patterns
from crashnet.safety.screening.named_list import named_screening, with_places
from crashnet.safety.screening.settings import CorridorSettings, ListSettings, ScreenSettings
from crashnet.settings import Share


class DiagnosisSettings(CorridorSettings, ListSettings):
    false_discovery_rate: patterns.FalseShare = patterns.FALSE_DISCOVERY_RATE
    """The share of each type's flags that may be expected to be false."""
    corridors: Share | None = None
    """Diagnoses the corridors that screen finds with this share of the length, such as 0.1, and not
    sites. Then min_length, severity, types and costs choose those corridors, as in screen."""


class Arguments(DiagnosisSettings, ModelAndRows):
    pass


@takes(Arguments)
def diagnose(model: Model, frame: pd.DataFrame, **keywords: Any) -> pd.DataFrame:
    """Finds the crash types that are over-represented at each site, against similar sites.

    Args:
        model: A model fitted with `types`.
        frame: The rows of the whole network with their counts, for one year or several.

    Returns:
        One row per site and `type`. The `flagged` ones come first, by their `excess_per_year`.
        docs/reference/outputs.md explains the columns.

    Examples:
        >>> sites = crashnet.simulate("types")
        >>> roles = {"count": "crashes", "volume": "aadt", "length": "length", "site": "site"}
        >>> by_type = crashnet.fit(sites, **roles, year="year", types="crashes_wet", model="nb")
        >>> first = crashnet.diagnose(by_type, sites).iloc[0]
        >>> first["type"], bool(first["flagged"])
        ('crashes_wet', True)
    """
    model, given = with_keywords(model, keywords, DiagnosisSettings)
    patterns.require_types(model)
    of_corridors = {key: value for key, value in CorridorSettings.of(given).items() if value}
    if of_corridors and not given.corridors:
        raise CrashnetError(
            f"{next(iter(of_corridors))} only chooses the corridors, and every type is diagnosed. "
            "Add corridors=0.1, or leave it out."
        )
    found = named_screening(model, frame, ScreenSettings.plain(given, **of_corridors))
    require_subtotal_counts(model, found.table)
    diagnosis = patterns.diagnose(model, found.screening, given.false_discovery_rate)
    rows = diagnosis.patterns()
    return with_workings(with_places(found, rows.pop("row").to_numpy(), rows), (found, diagnosis))
