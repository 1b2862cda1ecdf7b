"""A diagnosis of a user's frame: which crash types stand out at each site."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from crashnet.api.frames import with_arguments
from crashnet.api.keywords import CHOICES, SAME, Duration, Kabco, Name, Names, Same, Unit, Volumes
from crashnet.api.ranking import Ranking, named_screening, with_places
from crashnet.errors import CrashnetError
from crashnet.history.forecast import Method
from crashnet.models.model import Model
from crashnet.models.subtotal_predictions import require_subtotal_counts
from crashnet.safety.diagnosis import patterns
from crashnet.safety.screening.settings import ScreenSettings
from crashnet.settings import convert, suggests_keywords
from crashnet.tables.roles import EstimateVolume

# The keys of `screen` that decide which corridors are found.
OF_CORRIDORS = ("corridors", "min_length", "severity", "types", "costs")


@suggests_keywords
def diagnose(
    model: Model,
    frame: pd.DataFrame,
    *,
    false_discovery_rate: float = patterns.FALSE_DISCOVERY_RATE,
    method: Method = "eb",
    label: str | None = None,
    corridors: float | None = None,
    min_length: float | str | None = None,
    severity: str | Sequence[str] = (),
    types: str | Sequence[str] = (),
    costs: str | Path | Mapping[str, float] | None = None,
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
) -> pd.DataFrame:
    """Finds the crash types that are over-represented at each site, against similar sites.

    Args:
        model: A model fitted with `types`.
        frame: The rows of the whole network with their counts, for one year or several.
        false_discovery_rate: The share of each type's flags that may be expected to be false.
        method, label: As for `screen`.
        corridors: A share of the length, to diagnose a high injury network instead of sites.
        min_length, severity, types, costs: These choose the corridors, as in `screen`.
        inventory: The whole network, if the model uses context and the rows are only a part.
        count, volume, length, length_unit, duration, site, year, group, route, begin, end: The
            roles of `fit`, if this table names its columns differently. None drops a role.
        numeric, categorical, length_offset, context: Training has fixed these roles.
        kabco, estimate_volume, assumed_volume: As for `fit`, to correct what it was told.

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
    arguments = dict(locals())
    model = with_arguments(model, arguments, excluded=CHOICES)
    return diagnosis_table(*run_diagnosis(model, frame, arguments))


def run_diagnosis(
    model: Model, frame: pd.DataFrame, keys: Mapping[str, Any]
) -> tuple[Ranking, patterns.Diagnosis]:
    """`keys` are the keywords of `diagnose`, which the command has too."""
    patterns.require_types(model)
    rate = convert(keys["false_discovery_rate"], patterns.FalseShare, "false_discovery_rate")
    of_corridors = {key: keys[key] for key in OF_CORRIDORS if keys[key]}
    if of_corridors and "corridors" not in of_corridors:
        raise CrashnetError(
            f"{next(iter(of_corridors))} only chooses the corridors, and every type is diagnosed. "
            "Add corridors=0.1, or leave it out."
        )
    settings = ScreenSettings.plain(keys["method"], **of_corridors)
    found = named_screening(model, frame, settings, keys["label"])
    require_subtotal_counts(model, found.table)
    return found, patterns.diagnose(model, found.screening, rate)


def diagnosis_table(found: Ranking, diagnosis: patterns.Diagnosis) -> pd.DataFrame:
    rows = diagnosis.patterns()
    return with_places(found, rows.pop("row").to_numpy(), rows)
