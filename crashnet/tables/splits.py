"""Training and test rows. A site's rows stay together, except in a split by year."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from crashnet.errors import CrashnetError, listed, warn
from crashnet.files.cells import level_order
from crashnet.settings import BaseSettings, Count, Positive, Seed, Share
from crashnet.tables.routes import numbered_repeats
from crashnet.tables.table import Table

# The fold of a row that every member trains on.
NO_FOLD = -1
# A column with more values than this is an id, and each would cost a fit of every model.
MOST_COLUMN_FOLDS = 100


class SplitSettings(BaseSettings, kw_only=False):
    """The keys under `split.`. Each preset in conf/split/ has those that suit its kind."""

    kind: Literal["holdout", "kfold", "blocks", "squares", "temporal", "column", "none"]
    """How the test rows are chosen."""
    test_fraction: Share | None = None
    """The share of the sites that is held out. A temporal split falls back on it, if it is set and
    the table has too few years. With squares, it holds out that share of them in place of folds."""
    folds: Count | None = None
    """The number of folds."""
    test_years: Count | None = None
    """How many of each group's last years are held out."""
    miles: Positive | None = None
    """Each block of a route that is this long lies in one fold."""
    column: str | None = None
    """Each of this column's values is a fold of test rows. A row with a blank is only trained
    on."""
    metres: Positive | None = None
    """Each square of the map with sides this long lies in one fold."""
    seed: Seed | None = None
    """The seed that chooses the test rows. By default it is the models' seed."""
    enough_rows: Count | None = None
    """No further fold is tested once this many rows have been, which saves time on a large
    table."""


@dataclass(frozen=True, eq=False)
class Split:
    """Row positions."""

    train: np.ndarray
    test: np.ndarray


def _shuffled_sites(table: Table, seed: int, needed: int) -> np.ndarray:
    """Each row's site's place in a random order of the sites."""
    sites = table.site_count
    if sites < needed:
        raise CrashnetError(
            f"{table.origin.name}: {sites} distinct sites are too few to split into {needed} "
            "parts. Add sites, check data.site, or use model=nb split=none."
        )
    return _shuffled(table.sites, seed)


def site_folds(table: Table, folds: int, seed: int) -> np.ndarray:
    """Each row's fold, from 0."""
    return _shuffled_sites(table, seed, folds) % folds


def site_holdout(table: Table, fraction: float, seed: int) -> Split:
    return _holdout(_shuffled_sites(table, seed, 2), fraction)


def _holdout(place: np.ndarray, fraction: float) -> Split:
    places = int(place.max()) + 1
    held = place < min(max(round(fraction * places), 1), places - 1)
    return Split(np.flatnonzero(~held), np.flatnonzero(held))


def validation_folds(table: Table, folds: int, fraction: float | None, seed: int) -> np.ndarray:
    """The fold of each training row, on which a member is stopped.

    A single network has only fold 0, a `fraction` of the sites, or without a fraction none.
    """
    seed += 1  # The seed itself has chosen the test sites.
    if folds > 1:
        return site_folds(table, folds, seed)
    return as_one_fold(table, site_holdout(table, fraction, seed).test if fraction else [])


def folds_within_sites(table: Table, folds: int, seed: int) -> np.ndarray:
    """Deals each site's rows to the folds in turn, so that no fold holds all of a site."""
    rng, sites = np.random.default_rng(seed), table.sites
    order = np.lexsort((rng.random(len(table)), sites))
    dealt = np.empty(len(table), dtype=int)
    dealt[order] = numbered_repeats(np.bincount(sites))[1]
    dealt = (dealt + rng.integers(folds, size=table.site_count)[sites]) % folds
    return np.where(np.bincount(sites)[sites] > 1, dealt, NO_FOLD)


def group_folds(groups: np.ndarray, folds: int, seed: int) -> np.ndarray:
    """Each row's fold, which it shares with all of its group. The groups are numbered from 0."""
    return _shuffled(groups, seed) % folds


def _shuffled(groups: np.ndarray, seed: int) -> np.ndarray:
    return np.random.default_rng(seed).permutation(groups.max() + 1)[groups]


def as_one_fold(table: Table, rows: np.ndarray | list[int]) -> np.ndarray:
    folds = np.full(len(table), NO_FOLD)
    folds[rows] = 0
    return folds


def fold_splits(table: Table, folds: int, seed: int) -> list[Split]:
    return _each_fold(site_folds(table, folds, seed))


def block_folds(table: Table, folds: int, miles: float, seed: int) -> np.ndarray:
    """Each row's fold, which it shares with its site and with a whole block of its route."""
    table.require_position("split=blocks")
    segments = table.segments_in_miles()
    rows = pd.DataFrame({"route": segments.route, "block": segments.middle // miles})
    sites = rows.groupby(table.sites).min()
    block = sites.groupby(["route", "block"]).ngroup().to_numpy()[table.sites]
    if block.max() + 1 < folds:
        raise CrashnetError(
            f"{table.origin.name} has {block.max() + 1} blocks of {miles:g} miles, too few for "
            f"{folds} folds. Lower split.miles."
        )
    return group_folds(block, folds, seed)


def _shuffled_squares(table: Table, metres: float, seed: int, needed: int) -> np.ndarray:
    """Each row's square of the map, which it shares with its site, in a random order of those."""
    if not table.roles.x:
        raise CrashnetError(
            "split=squares needs each site's place on the map: set data.x and data.y. After a join "
            "by coordinates, crashnet prepare writes them."
        )
    sites = pd.DataFrame(table.places_in_metres() // metres).groupby(table.sites).min()
    square = sites.groupby([0, 1]).ngroup().to_numpy()[table.sites]
    if square.max() + 1 < needed:
        raise CrashnetError(
            f"{table.origin.name} has {square.max() + 1} squares of {metres:g} m, too few to split "
            f"into {needed} parts. Lower split.metres."
        )
    return _shuffled(square, seed)


def _each_fold(fold: np.ndarray) -> list[Split]:
    return [Split(np.flatnonzero(fold != k), np.flatnonzero(fold == k)) for k in np.unique(fold)]


def column_splits(table: Table, labels: pd.Categorical, column: str) -> list[Split]:
    """Each label is a fold of test rows. Rows with a blank are only trained on."""
    where, labels = f'{table.origin.name}, column "{column}"', labels.remove_unused_categories()
    names = sorted((name for name in labels.categories if name), key=level_order)
    if len(labels.categories) < 2 or len(names) > MOST_COLUMN_FOLDS:
        raise CrashnetError(
            f"{where}: {len(names):,} folds cannot be used. Number the rows' folds 1, 2, 3 and so "
            f"on, up to {MOST_COLUMN_FOLDS}, and leave a row blank that is only to be trained on."
        )
    folds_of_site = pd.Series(labels.codes).groupby(table.sites).nunique()
    if table.roles.site_columns and (divided := int((folds_of_site > 1).sum())):
        warn(
            f"{where}: {divided:,} sites have rows on both sides of a split. A flexible model can "
            "memorise those sites, so its error says nothing about new ones."
        )
    return [Split(np.flatnonzero(labels != n), np.flatnonzero(labels == n)) for n in names]


def make_splits(table: Table, settings: SplitSettings, seed: int) -> list[Split]:
    if settings.kind == "holdout" and settings.test_fraction:
        return [site_holdout(table, settings.test_fraction, seed)]
    if settings.kind == "kfold" and (settings.folds or 0) > 1:
        return fold_splits(table, settings.folds or 0, seed)
    if settings.kind == "blocks" and (settings.folds or 0) > 1 and settings.miles:
        return _each_fold(block_folds(table, settings.folds or 0, settings.miles, seed))
    if settings.kind == "squares" and settings.metres and settings.test_fraction:
        squares = _shuffled_squares(table, settings.metres, seed, 2)
        return [_holdout(squares, settings.test_fraction)]
    if settings.kind == "squares" and settings.metres and (folds := settings.folds or 0) > 1:
        return _each_fold(_shuffled_squares(table, settings.metres, seed, folds) % folds)
    if settings.kind == "temporal" and settings.test_years:
        return [_by_year_or_site(table, settings.test_years, settings.test_fraction, seed)]
    if settings.kind == "none":
        return [Split(np.arange(len(table)), np.arange(0))]
    raise CrashnetError(
        "split=holdout needs split.test_fraction, split=kfold a split.folds of 2 or more, "
        "split=blocks split.miles as well, split=squares split.metres as well, "
        "split=temporal split.test_years, and split=column split.column."
    )


def _by_year_or_site(table: Table, test_years: int, fraction: float | None, seed: int) -> Split:
    try:
        return _last_years(table, test_years)
    except CrashnetError:
        if not fraction:
            raise
    warn(f"{table.origin.name} has too few years for a split by year; it is split by site.")
    return site_holdout(table, fraction, seed)


def _last_years(table: Table, test_years: int) -> Split:
    """The last years are the test rows; in each group, since regions cover different years."""
    roles = table.roles
    if not roles.year:
        raise CrashnetError("split=temporal needs a year column. Set data.year.")
    years = table.numbers(roles.year)
    groups = table.labels(roles.group).codes if roles.group else np.zeros(len(table))
    held = np.zeros(len(table), dtype=bool)
    for group in np.unique(groups):
        seen = np.unique(years[groups == group])
        if len(seen) <= test_years:
            raise CrashnetError(
                f"{table.origin.name}: testing on the last {test_years} of the years "
                f"{listed(f'{year:g}' for year in seen)} leaves none to train on. "
                "Lower split.test_years, or use split=holdout."
            )
        held |= (groups == group) & (years >= seen[-test_years])
    return Split(np.flatnonzero(~held), np.flatnonzero(held))
