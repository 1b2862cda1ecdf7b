"""crashnet.appraise"""

from collections.abc import Mapping
from dataclasses import field
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from crashnet.errors import warn
from crashnet.keywords import takes, with_workings
from crashnet.models.frames import ModelAndRows, with_keywords
from crashnet.models.model import Model
from crashnet.safety.screening.named_list import Ranking, named_screening, with_places
from crashnet.safety.screening.settings import ScreenSettings
from crashnet.tables.roles import LOCATION_DOUBTS
from crashnet.tables.volumes import ASSUMED
from crashnet.tasks.appraise import programme
from crashnet.tasks.appraise.crash_costs import crash_costs
from crashnet.tasks.appraise.settings import AppraisalSettings
from crashnet.tasks.appraise.treatments import read_treatments

Treatments: TypeAlias = str | Path | Mapping[str, Mapping[str, Any]] | pd.DataFrame


class Arguments(AppraisalSettings, ModelAndRows):
    treatments: Treatments = field(kw_only=False)


@takes(Arguments)
def appraise(
    model: Model, frame: pd.DataFrame, treatments: Treatments, **keywords: Any
) -> pd.DataFrame:
    """Weighs each treatment's benefit against its cost at each site, and chooses a programme.

    Args:
        model: A fitted model.
        frame: The sites' rows with their counts, for one year or several.
        treatments: A .yaml file or a dict of treatments by name, or a table with a row for each.
            Each has a `cmf`, a `cost` or `cost_per_length`, and a `life`.
            docs/how-to/appraise.md has the other keys.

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
    model, settings = with_keywords(model, keywords, AppraisalSettings)
    known, costs = read_treatments(treatments, model), crash_costs(model, settings.costs)
    found = named_screening(model, frame, ScreenSettings.plain(settings))
    appraisal = programme.appraise(
        model, found.screening, found.table, found.rows, known, costs, settings
    )
    _warn_of_flags(found, appraisal)
    options = appraisal.options
    table = with_places(found, rows_in_list(found, options), options.drop(columns="site"))
    table.attrs["programme"] = appraisal.totals
    return with_workings(table, (found, appraisal))


def _warn_of_flags(found: Ranking, appraisal: programme.Appraisal) -> None:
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


def rows_in_list(found: Ranking, options: pd.DataFrame) -> np.ndarray:
    """Where the site of each of an appraisal's `options` stands in the screening's list."""
    return np.argsort(found.screening.order)[options["site"]]
