"""crashnet.screen"""

from typing import Any

import pandas as pd

from crashnet import disk
from crashnet.keywords import takes, with_workings
from crashnet.models.frames import ModelAndRows, with_keywords
from crashnet.models.model import Model
from crashnet.safety.screening.named_list import rank
from crashnet.safety.screening.settings import ScreenSettings


class Arguments(ScreenSettings, ModelAndRows):
    pass


@takes(Arguments)
def screen(model: Model, frame: pd.DataFrame, **keywords: Any) -> pd.DataFrame:
    """Ranks sites by what treating them could save.

    Args:
        model: A fitted model.
        frame: The sites' rows with their counts, for one year or several.

    Returns:
        One row per site, window or corridor, the first to look at first, with its geometry if
        `frame` has any. docs/reference/outputs.md explains the columns. With `backtest`,
        `attrs["backtest"]` has the share of the later crashes that each ranking found, as rows for
        a DataFrame. With `corridors`, `attrs["corridors"]` has the shares that they hold.
        With `by="predicted"`, `attrs["backtest_quiet"]` tests the sites without a severe crash.

    Examples:
        >>> ranked = crashnet.screen(model, roads, by="expected")
        >>> ranked["rank"].head(3).tolist(), ranked["expected"].is_monotonic_decreasing
        ([1, 2, 3], True)
    """
    model, settings = with_keywords(model, keywords, ScreenSettings)
    found = rank(model, frame, settings)
    if found.test:
        found.listed.attrs["backtest"] = found.test.table().to_dict("records")
    if found.test and found.test.quiet:
        found.listed.attrs["backtest_quiet"] = found.test.quiet.table().to_dict("records")
    if found.corridor_shares:
        found.listed.attrs["corridors"] = disk.plain(found.corridor_shares)
    return with_workings(found.listed, found)
