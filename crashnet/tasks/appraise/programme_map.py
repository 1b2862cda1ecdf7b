"""An appraisal's chosen sites or projects, for the map and the list of its page."""

import numpy as np
import pandas as pd

from crashnet.files.geometry import shapes_of
from crashnet.report.screening.content import Content, crash_record, id_columns, link_key
from crashnet.report.screening.script_data import details, money_of
from crashnet.report.screening.site_map import MappedRows, site_map_content
from crashnet.tasks.appraise.option_table import extents
from crashnet.tasks.appraise.programme import Appraisal

# Each heading of a row's table of treatments, with its column and its form in explorer.js.
OF_TREATMENTS = {
    "crashes saved a year": ("crashes_saved_per_year", "number"),
    "benefit": ("benefit", "money"),
    "cost": ("cost", "money"),
    "benefit / cost": ("benefit_cost", "number"),
    "90% interval from": ("benefit_cost_low", "number"),
    "to": ("benefit_cost_high", "number"),
    "probability that it pays": ("p_pays", "probability"),
    "chosen": ("chosen", "yes"),
}
LISTED = ("benefit / cost", "crashes saved a year", "cost")


def chosen_record(appraisal: Appraisal) -> np.ndarray:
    """(years, chosen options, columns), as `Sites.record`. A part of a site has its share."""
    extent = extents(appraisal, appraisal.chosen.index)
    row = appraisal.chosen.index.get_indexer(extent["option"])
    site, at_site = np.unique(extent["site"], return_inverse=True)
    parts = (
        appraisal.sites.record(site)[:, at_site]
        * (extent["high"] - extent["low"]).to_numpy()[:, None]
    )
    years, _, columns = parts.shape
    by_row = (
        pd.DataFrame(parts.transpose(1, 0, 2).reshape(len(row), -1)).groupby(row).sum(min_count=1)
    )
    return by_row.to_numpy().reshape(-1, years, columns).transpose(1, 0, 2)


def programme_content(appraisal: Appraisal, table: pd.DataFrame) -> Content:
    """`table` is the one that the appraisal hands over."""
    sites, chosen = appraisal.sites, table.head(len(appraisal.chosen))
    cover, treatments = appraisal.candidates.cover, list(appraisal.treatments.by_name)
    if appraisal.has_projects:
        names, between, ids = (
            chosen["project"].to_numpy(),
            chosen["location"].to_numpy(),
            chosen[[]],
        )
        key: list[str] = []
        treatments = chosen["treatment"].value_counts().index.tolist()
        lines = {"this project": appraisal.chosen}
    else:
        options = appraisal.options.join(cover[["site", "treatment"]])
        site = options["site"].head(len(chosen)).to_numpy()
        names, between, ids = _of_sites(appraisal, site)
        key = list(ids) if len(sites.runs) > 1 else link_key(ids, sites.roles)
        lines = {
            name: options[options["treatment"] == number].set_index("site").reindex(site)
            for number, name in enumerate(treatments)
        }
    rows = MappedRows(
        names, between, ids, key, shapes_of(chosen), sites.network.shapes, sites.network.crs,
        crash_record(chosen_record(appraisal), sites.years, sites.roles), sites.roles.length_unit,
    )  # fmt: skip
    columns = {"treatment": chosen["treatment"].to_numpy()}
    columns |= {text: appraisal.chosen[OF_TREATMENTS[text][0]].to_numpy() for text in LISTED}
    more = {
        "details": details("" if appraisal.has_projects else "treatment", lines, OF_TREATMENTS),
        "of_projects": appraisal.has_projects,
        "money": money_of(sites.costs.unit),
    }
    return site_map_content(rows, pd.DataFrame(columns), {"cost": "money"}, treatments, more)


def _of_sites(
    appraisal: Appraisal, site: np.ndarray
) -> tuple[np.ndarray, np.ndarray | None, pd.DataFrame]:
    """Those sites' names, cross streets and ids."""
    sites = appraisal.sites
    found = [run.found for run in sites.runs]
    names, between = sites.names[site], None
    ids = [id_columns(each.screening).iloc[np.argsort(each.screening.order)] for each in found]
    table = pd.concat(ids).iloc[site]
    if (streets := found[0].names.between) is not None:
        between = sites.in_order([streets, *(np.full(len(each), "") for each in ids[1:])])[site]
        table = table.drop(columns=[n for n in sites.roles.position if n not in sites.roles.site])
    if len(found) > 1:
        table = table.assign(
            kind=np.take(["segment", "intersection"], sites.network.table_of[site])
        )
    return names, between, table
