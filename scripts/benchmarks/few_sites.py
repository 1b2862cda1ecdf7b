"""The hybrid on 40 and on 150 sites, with a prior that has not seen the set's own region."""

import itertools
from typing import Any

import numpy as np
import pandas as pd

from crashnet.tables.table import Table
from scripts.benchmarks.sets import SETS, deviance, fitted, load
from scripts.other_regions import REGIONS

# The method's constants were chosen on draws with seeds below 100.
SIZES, DRAWS = (40, 150), range(100, 120)
MOST_TEST_ROWS = 20_000
OTHERS = ("nb_exposure", "nb", "spline")
# The exponents of the Highway Safety Manual's SPFs for rural two-lane roads (chapter 10): segments,
# and three-leg and four-leg intersections with stop signs. A calibration factor sets the level.
PUBLISHED = dict.fromkeys(SETS, (1, 1)) | {
    "calmich_intersections": (0.79, 0.49),
    "signal_before_after": (0.60, 0.61),
}


def measure() -> dict[str, Any]:
    """For each size and set, each model's geometric mean deviance as a share of nb_exposure's."""
    found: dict[str, Any] = {str(size): {} for size in SIZES}
    for size, name in itertools.product(SIZES, PUBLISHED):
        if size <= load(name).site_count - 40:
            draws = pd.DataFrame([_scores(name, size, draw) for draw in DRAWS])
            coverage = draws.pop("coverage").mean()
            shares = np.exp(np.log(draws.div(draws["nb_exposure"], axis=0)).mean())
            found[str(size)][name] = shares.to_dict() | {"coverage": coverage}
    return found


def split(table: Table, size: int, draw: int) -> tuple[np.ndarray, np.ndarray]:
    """Whole sites are drawn at random, and the others test."""
    rng, sites = np.random.default_rng(draw), np.unique(table.sites, return_inverse=True)[1]
    is_drawn = rng.permutation(table.site_count)[sites] < size
    tested = rng.permutation(np.flatnonzero(~is_drawn))[:MOST_TEST_ROWS]
    return np.flatnonzero(is_drawn), np.sort(tested)


def _scores(name: str, size: int, draw: int) -> dict[str, float]:
    train, test = (load(name).take(rows) for rows in split(load(name), size, draw))
    hybrid = fitted("hybrid", train)
    borrowed = hybrid.fit_details.borrowed
    assert borrowed and REGIONS[name] not in borrowed.regions
    published = [_published(name, rows) for rows in (train, test)]
    means = {
        "hybrid": hybrid.mean(test),
        "published": published[1] * train.counts.sum() / published[0].sum(),
        "without borrowing": fitted("hybrid", train, borrow=False).mean(test),
    }
    means |= {model: fitted(model, train).mean(test) for model in OTHERS}
    low, high = hybrid.distribution(test).interval(0.9)
    scores = {model: deviance(test.counts, mean) for model, mean in means.items()}
    coverage = float(np.mean((low <= test.counts) & (test.counts <= high)))
    return scores | {"coverage": coverage}


def _published(name: str, table: Table) -> np.ndarray:
    terms = zip(table.roles.exposure, PUBLISHED[name], strict=True)
    return table.duration * np.prod([table.numbers(c) ** power for c, power in terms], axis=0)
