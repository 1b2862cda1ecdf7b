"""One study from that of the segments and that of the intersections."""

from collections.abc import Mapping
from dataclasses import asdict

import numpy as np
import pandas as pd

from crashnet.models.regression.clusters import DEGREES_OF_FREEDOM
from crashnet.tasks.before_after.cmf import textbook_cmf, with_full_variance
from crashnet.tasks.before_after.study import BeforeAfter

ADDED = ["sites", "observed_before", "observed_after"]
AVERAGED = ["years_before", "years_after", "trend", "years_covered"]


def pooled(studies: Mapping[str, BeforeAfter], level: float) -> BeforeAfter:
    """The trend before is that of the study with more crashes. A fault in either counts."""
    parts = sorted(studies.values(), key=lambda each: -each.estimates["observed_before"].iloc[0])
    tables = [each.estimates for each in parts]
    rows = {
        name: _row(pd.DataFrame([table.loc[name] for table in tables]), name, level)
        for name in tables[0].index.intersection(tables[1].index, sort=False)
    }
    rows |= {f"empirical_bayes_{kind}": each.estimates.iloc[0] for kind, each in studies.items()}
    estimates = pd.DataFrame.from_dict(rows, orient="index").astype(tables[0].dtypes)
    faults, cautions = (
        [f"Of the {kind}: {text}" for kind, each in studies.items() for text in getattr(each, key)]
        for key in ("faults", "cautions")
    )
    rows = pd.concat(each.rows.eval(f"site = 2 * site + {n}") for n, each in enumerate(parts))
    first = parts[0]
    return BeforeAfter(
        estimates.rename_axis("method"), rows, first.trend, first.years_apart, faults, cautions
    )


def _row(both: pd.DataFrame, name: str, level: float) -> pd.Series:
    crashes, without, variance = both[
        ["observed_after", "expected_without", "expected_variance"]
    ].sum()
    if name.startswith("empirical_bayes"):
        # A road and its intersections change together, so their errors are added in full.
        variance = np.sqrt(both["expected_variance"]).sum() ** 2
        plain = textbook_cmf(crashes, without, 0, level)
        cmf = with_full_variance(plain, variance, 0, crashes, DEGREES_OF_FREEDOM + 1, level)
    else:
        cmf = textbook_cmf(crashes, without, variance, level, unbiased=name != "naive")
    means = {key: np.average(both[key], weights=both["sites"]) for key in AVERAGED}
    totals = dict(both[ADDED].sum()) | {"quotable": both["quotable"].min()}
    return pd.Series(dict(both.iloc[0]) | asdict(cmf) | means | totals)
