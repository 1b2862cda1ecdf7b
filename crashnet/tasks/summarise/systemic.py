"""For each road feature, its share of the severe crashes against its share of the road."""

import itertools
import re

import numpy as np
import pandas as pd

from crashnet import limits
from crashnet.errors import CrashnetError
from crashnet.files import cells, decimals
from crashnet.safety.screening.rates import travel_of
from crashnet.tables.roles import CODE
from crashnet.tables.table import Table
from crashnet.tasks.summarise import exact

# A number with more values than this is cut into bands. Whole numbers may be those of districts.
MOST_VALUES, MOST_WHOLE_VALUES, BANDS = 8, 20, (0.25, 0.5, 0.75, 0.9)
BLANK = "(blank)"
# With fewer routes than this, the routes say too little about how much routes differ.
FEWEST_ROUTES = 20


def systemic(
    table: Table, frame: pd.DataFrame, severe: np.ndarray, features: list[str]
) -> pd.DataFrame:
    """`frame` has the table's rows as they were typed. Rows without a length are left out."""
    exposure = np.nan_to_num(table.length * table.duration)
    rows = pd.DataFrame({"severe": severe, "exposure": exposure, "cluster": _clusters(table)})
    if table.roles.volume:
        travel = travel_of(table, frame)
        rows["travel"] = np.where(np.isfinite(travel) & (travel > 0), travel, np.nan)
    rows["site"], parts = table.site_numbers, []
    for name in features:
        is_code = re.search(CODE, name, re.IGNORECASE) or name == table.roles.group
        level = levels_of(
            cells.column(frame, name),
            table.origin,
            bool(is_code) or name in table.roles.categorical,
        )
        part = _of_feature(rows.assign(level=level)[exposure > 0])
        if len(part) > 1:
            parts.append(part.reset_index().astype({"level": str}))
            parts[-1].insert(0, "feature", name)
    if not parts:
        return pd.DataFrame()
    found = pd.concat(parts, ignore_index=True)
    return found.assign(more_than_chance=exact.beyond_chance(found["p_value"].to_numpy()))


def _clusters(table: Table) -> np.ndarray:
    """The pieces of one street share its features and its risk, so they count as one."""
    if (
        table.roles.route
        and len((routes := table.labels(table.roles.route)).categories) >= FEWEST_ROUTES
    ):
        return routes.codes
    return table.site_numbers


def levels_of(values: pd.Series, origin: cells.Origin, is_text: bool) -> pd.Categorical:
    """Its own levels, or for a number with many values, bands at about its quantiles."""
    labels = cells.to_labels(values, origin)
    if not is_text and len(labels.categories) > MOST_VALUES:
        try:
            numbers = cells.to_numbers(values, origin)
            if len(labels.categories) > MOST_WHOLE_VALUES or np.nansum(numbers % 1):
                return _bands(numbers)
        except CrashnetError:
            pass  # It is text.
    what, remedy = f'Levels of "{values.name}"', "Leave it out of features."
    limits.require(len(labels.categories), limits.LEVELS, what, remedy)
    order = sorted(
        labels.categories,
        key=lambda text: (decimals.parse_number(text, ".") or 0) if text else np.inf,
    )
    return labels.reorder_categories(order).rename_categories(lambda text: text or BLANK)


def _bands(numbers: np.ndarray) -> pd.Categorical:
    edges = np.unique([float(f"{edge:.2g}") for edge in np.nanquantile(numbers, BANDS)])
    edges = (
        edges[edges < np.nanmax(numbers)]
        if edges[0] < np.nanmax(numbers)
        else np.array([np.nanmin(numbers)])
    )
    texts = [f"{edge:,.10g}" for edge in edges]
    inner = (f"over {low} to {high}" for low, high in itertools.pairwise(texts))
    names = [f"up to {texts[0]}", *inner, f"over {texts[-1]}", BLANK]
    codes = np.where(np.isnan(numbers), len(names) - 1, np.searchsorted(edges, numbers))
    return pd.Categorical.from_codes(codes, names)


def _of_feature(rows: pd.DataFrame) -> pd.DataFrame:
    by_level = rows.groupby("level", observed=True)
    sums, total = by_level[["severe", "exposure"]].sum(), rows["severe"].sum()
    share, of_road = sums["severe"] / (total or np.nan), sums["exposure"] / sums["exposure"].sum()
    effective = total / _design_effects(rows, sums)
    low, high = exact.share_interval(share.to_numpy() * effective, effective)
    found = {"sites": by_level["site"].nunique(), "severe": sums["severe"].round().astype(int)}
    found |= {"crash_share": share, "road_share": of_road}
    if "travel" in rows and rows["travel"].notna().all():
        found["travel_share"] = by_level["travel"].sum() / rows["travel"].sum()
    found |= {"ratio": share / of_road, "low": low / of_road, "high": high / of_road}
    p_values = exact.share_test(share.to_numpy() * effective, effective, of_road.to_numpy())
    return pd.DataFrame(found).assign(p_value=p_values)


def _design_effects(rows: pd.DataFrame, sums: pd.DataFrame) -> np.ndarray:
    """By how much the differences between clusters widen the variance of each level's share.

    A level with few clusters may by luck lack the worst ones, and then looks steadier than it is.
    So it gets at least the variance of a negative binomial, with the dispersion of all the levels.
    """
    cell = rows.groupby(["level", "cluster"], observed=True)[["severe", "exposure"]].sum()
    level = sums.index.get_indexer(cell.index.get_level_values("level"))
    cluster = pd.factorize(cell.index.get_level_values("cluster"))[0]
    crashes, exposure = sums.to_numpy().T
    total, sizes = max(crashes.sum(), 1), np.bincount(level)
    shares = crashes / total

    def squares(values: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """By level, the sum over the clusters of (its own value - its share of theirs) squared."""
        of_cluster = np.bincount(cluster, values)
        own, cross = (np.bincount(level, values * other) for other in (values, of_cluster[cluster]))
        spread = own - 2 * shares * cross + shares**2 * np.sum(of_cluster**2)
        return spread / np.maximum(total * shares * (1 - shares), 1e-9)

    mean = (crashes / exposure)[level] * cell["exposure"].to_numpy()
    residual = cell["severe"].to_numpy() - mean
    alpha = max(np.sum(residual**2) - total, 0) / max(np.sum(mean**2), 1e-9)
    if_even = squares(
        total / exposure.sum() * cell["exposure"].to_numpy(), exposure / exposure.sum()
    )
    robust = squares(residual, shares) * sizes / np.maximum(sizes - 1, 1)
    return np.maximum(robust, 1 + alpha * if_even)
