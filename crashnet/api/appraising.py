"""An economic appraisal of a user's frame, and the programme that follows from it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from crashnet.api.frames import with_arguments
from crashnet.api.keywords import SAME, Duration, Kabco, Name, Names, Same, Unit, Volumes
from crashnet.api.ranking import Ranking, named_screening, with_places
from crashnet.errors import warn
from crashnet.files.typed_numbers import typed_number
from crashnet.history.forecast import Method
from crashnet.models.model import Model
from crashnet.safety.appraisal import programme
from crashnet.safety.appraisal.crash_costs import crash_costs
from crashnet.safety.appraisal.treatments import read_treatments
from crashnet.safety.screening.settings import ScreenSettings
from crashnet.settings import build_from, suggests_keywords
from crashnet.tables.roles import LOCATION_DOUBTS, EstimateVolume
from crashnet.tables.volumes import ASSUMED


@suggests_keywords
def appraise(
    model: Model,
    frame: pd.DataFrame,
    treatments: str | Path | Mapping[str, Mapping[str, Any]] | pd.DataFrame,
    *,
    costs: str | Path | Mapping[str, float] = "fhwa2025",
    discount_rate: float = 0.04,
    period: float | None = None,
    budget: float | str | None = None,
    budget_for: Literal["cost", "initial_cost"] = "cost",
    min_length: float | str | None = None,
    method: Method = "eb",
    label: str | None = None,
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
) -> pd.DataFrame:
    """Weighs each treatment's benefit against its cost at each site, and chooses a programme.

    Args:
        model: A fitted model.
        frame: The sites' rows with their counts, for one year or several.
        treatments: A .yaml file or a dict of treatments by name, or a table with a row for each.
            Each has a `cmf`, a `cost` or `cost_per_length`, and a `life`.
            docs/how-to/appraise.md has the other keys.
        costs: What a crash costs: "fhwa2025", a .yaml file, or a dict by count column.
        discount_rate: The real rate for a year, such as 0.04.
        period: The years over which all treatments are compared. By default the longest life.
        budget: The most that the programme may cost. Without it, each site gets its best
            treatment, if any pays.
        budget_for: Whether the budget limits the present value of all costs, or the initial costs.
        min_length: A shorter site is priced as if it were this long: 0.1 or "0.1mi".
        method, label: As for `screen`.
        inventory: The whole network, if the model uses context and the rows are only a part.
        count, volume, length, length_unit, duration, site, year, group, route, begin, end: The
            roles of `fit`, if this table names its columns differently. None drops a role.
        numeric, categorical, length_offset, context, severity, types: Training has fixed these.
        kabco, estimate_volume, assumed_volume: As for `fit`, to correct what it was told.

    Returns:
        One row for each treatment at each site that it suits. The `chosen` ones come first, by
        their `benefit_cost`. docs/reference/outputs.md explains the columns. `attrs["programme"]`
        has the totals of the chosen rows, and the `gap`: no programme is better by more than that.

    Examples:
        >>> made_up = {"rumble strips": {"cmf": 0.9, "std_error": 0.05, "cost": 9000, "life": 10}}
        >>> found = crashnet.appraise(model, roads, made_up, costs={"crashes": 1e5}, budget=50_000)
        >>> int(found["chosen"].sum()), found.attrs["programme"]["gap"]
        (5, 0.0)
    """
    arguments = dict(locals())
    model = with_arguments(model, arguments)
    return appraisal_table(*run_appraisal(model, frame, arguments))


def run_appraisal(
    model: Model, frame: pd.DataFrame, keys: Mapping[str, Any]
) -> tuple[Ranking, programme.Appraisal]:
    """`keys` are the arguments of `appraise`, which the command has too."""
    budget = typed_number(keys["budget"], "budget")
    rate = keys["discount_rate"]
    if isinstance(rate, str) and rate.endswith("%"):
        rate = typed_number(rate, "discount_rate", "%", most=100) / 100
    typed = {"budget": budget, "discount_rate": rate}
    settings = build_from(programme.AppraisalSettings, {**keys, **typed})
    treatments, costs = (
        read_treatments(keys["treatments"], model),
        crash_costs(model, settings.costs),
    )
    found = named_screening(model, frame, ScreenSettings.plain(keys["method"]), keys["label"])
    appraisal = programme.appraise(
        model, found.screening, found.table, found.rows, treatments, costs, settings
    )
    flags = found.listed["flag"].iloc[rows_in_list(found, appraisal.chosen)]
    for mark, doubt in LOCATION_DOUBTS.items():
        if doubtful := flags.str.contains(mark).sum():
            warn(
                f"At {doubtful:,} of the chosen sites, {doubt}. The column flag marks them. Check "
                "those crashes before you fund these sites."
            )
    if assumed := flags.str.contains(ASSUMED).sum():
        warn(
            f"{assumed:,} of the chosen sites have no traffic count, so their benefits rest on an "
            "assumed volume. The column flag marks them."
        )
    return found, appraisal


def rows_in_list(found: Ranking, options: pd.DataFrame) -> np.ndarray:
    """Where the site of each of an appraisal's `options` stands in the screening's list."""
    return np.argsort(found.screening.order)[options["site"]]


def appraisal_table(found: Ranking, appraisal: programme.Appraisal) -> pd.DataFrame:
    options = appraisal.options
    table = with_places(found, rows_in_list(found, options), options.drop(columns="site"))
    table.attrs["programme"] = appraisal.totals
    return table
