"""The table that an appraisal hands over: each option's place in words, and then its figures."""

from collections import Counter

import numpy as np
import pandas as pd

from crashnet.files import cells
from crashnet.files.geometry import with_shapes, without_shapes
from crashnet.safety.projects.cover import merged
from crashnet.safety.screening.named_list import degrees_of, with_places
from crashnet.safety.screening.site_names import between_streets, labels_of
from crashnet.tables.roles import CROSS_STREETS
from crashnet.tables.routes import TOUCHING, Segments
from crashnet.tasks.appraise.programme import Appraisal
from crashnet.tasks.appraise.sites import Sites

# A location names at most so many stretches.
MOST_STRETCHES = 3


def option_table(appraisal: Appraisal) -> pd.DataFrame:
    """Its rows are those of `appraisal.options`."""
    options, names = appraisal.options, np.array(list(appraisal.treatments.by_name), dtype=object)
    if appraisal.has_projects:
        return _of_projects(appraisal, names)
    sites, cover = appraisal.sites, appraisal.candidates.cover.iloc[options.index]
    site, tables = cover["site"].to_numpy(), []
    figures = options.reset_index(drop=True)
    figures.insert(0, "treatment", names[cover["treatment"]])
    for number, (run, kind) in enumerate(
        zip(sites.runs, ("segment", "intersection"), strict=False)
    ):
        own = np.flatnonzero(sites.network.table_of[site] == number)
        table = with_places(run.found, sites.rank[site[own]], figures.iloc[own])
        if len(sites.runs) == 1:
            return table
        table.insert(0, "kind" + "_" * ("kind" in table), kind)
        tables.append(without_shapes(table).set_axis(own))
    both = pd.concat(tables).sort_index()
    both.attrs = tables[0].attrs
    shapes = sites.network.shapes
    return with_shapes(both, None if shapes is None else shapes[site], sites.network.crs)


def extents(appraisal: Appraisal, options: pd.Index) -> pd.DataFrame:
    """What each of those options covers with any of its treatments."""
    cover = appraisal.candidates.cover.drop(columns="treatment")
    return merged(cover[cover["option"].isin(options)], ["option"])


def _of_projects(appraisal: Appraisal, treatments: np.ndarray) -> pd.DataFrame:
    sites, candidates = appraisal.sites, appraisal.candidates
    extent = extents(appraisal, appraisal.options.index)
    option, site, share = extent["option"], extent["site"], extent["high"] - extent["low"]
    length = sites.network.length[site]
    covered, at_site = np.unique(site, return_inverse=True)
    observed = np.nansum(sites.record(covered)[..., 0], axis=0)[at_site]
    rate = np.concatenate([run.found.screening.present_rate for run in sites.runs])
    flags = sites.in_order([run.found.listed["flag"] for run in sites.runs])[site]
    ceded = appraisal.ceded[appraisal.ceded["saving"] > 0]
    assert candidates.names is not None

    def joined(texts: np.ndarray, owners: pd.Series, mark: str) -> list[str]:
        found: list[dict[str, None]] = [{} for _ in range(len(candidates))]
        for owner, text in zip(owners.tolist(), texts.tolist(), strict=True):
            found[owner] |= dict.fromkeys(filter(None, text.split(mark)))
        return [mark.join(each) for each in found]

    prices = appraisal.prices
    places = {
        "project": candidates.names,
        "treatment": joined(treatments[prices["treatment"]], prices["option"], " + "),
        "location": _locations(extent, sites),
        "length": np.bincount(option, length * share).round(6),
        "intersections": np.bincount(option, length == 0).astype(int),
        "observed": np.bincount(option, observed * share).round(6),
        "all_expected_per_year": np.bincount(option, rate[site] * share),
    }
    last = {
        "status": candidates.status,
        "credited_to": joined(candidates.names[ceded["to"].to_numpy(int)], ceded["project"], "; "),
        "flag": joined(flags, option, "; "),
    }
    shapes, crs = None, sites.network.crs
    if sites.network.shapes is not None:
        parts = Segments(site.to_numpy(), extent["low"].to_numpy(), extent["high"].to_numpy())
        shapes = sites.network.shapes_of_parts(option.to_numpy(), parts, len(candidates))
    order = appraisal.options.index
    first = pd.DataFrame(places | degrees_of(shapes, crs)).iloc[order]
    table = pd.concat([first, appraisal.options, pd.DataFrame(last).iloc[order]], axis=1)
    table = table.reset_index(drop=True)
    cells.set_origin(
        table, cells.Origin(), text=("project", "treatment", "location", "credited_to")
    )
    return with_shapes(table, None if shapes is None else shapes[order], crs)


def _locations(extent: pd.DataFrame, sites: Sites) -> list[str]:
    """Each project's longest stretches in words, or else its intersections."""
    network, found = sites.network, sites.runs[0].found
    names = sites.names
    on_road = extent[network.length[extent["site"]] > 0]
    named = extent[~extent["option"].isin(on_road["option"])]
    texts = named[["option"]].assign(text=names[named["site"]], length=0.0)
    if len(on_road) and sites.roles.position:
        on = network.tables[0].segments().take(on_road["site"].to_numpy())
        begin, end = (on.begin + on.length * on_road[key].to_numpy() for key in ("low", "high"))
        parts = on_road.assign(route=on.route, begin=begin, end=end)
        parts = parts.sort_values(["option", "route", "begin"])
        before = parts.shift(fill_value=0)
        goes_on = (parts["option"] == before["option"]) & (parts["route"] == before["route"])
        stretch = (~(goes_on & (parts["begin"] <= before["end"] + 100 * TOUCHING))).cumsum()
        first, last = (parts[~stretch.duplicated(keep)] for keep in ("first", "last"))
        begin, end = first["begin"].to_numpy(), last["end"].to_numpy()
        where = [f"{round(b, 3):g} to {round(e, 3):g}" for b, e in zip(begin, end, strict=True)]
        if not cells.absent(found.rows, CROSS_STREETS):
            streets = [labels_of(found.rows, name) for name in CROSS_STREETS]
            four = (each[ends["site"]] for ends in (first, last) for each in streets)
            where = [between_streets(*each) for each in zip(*four, strict=True)]
        text = [
            f"{name}, {at}".removesuffix(", ")
            for name, at in zip(names[first["site"]], where, strict=True)
        ]
        texts = pd.concat([texts, first[["option"]].assign(text=text, length=end - begin)])
    elif len(on_road):
        texts = pd.concat(
            [texts, on_road[["option"]].assign(text=names[on_road["site"]], length=0.0)]
        )
    by_project: list[Counter] = [Counter() for _ in range(extent["option"].max() + 1)]
    for option, text, length in texts.itertuples(index=False):
        by_project[option][text] += length
    return [
        "; ".join(text for text, _ in each.most_common(MOST_STRETCHES))
        + f"; and {len(each) - MOST_STRETCHES:,} more" * (len(each) > MOST_STRETCHES)
        for each in by_project
    ]
