"""A diagnosis in words, in tables and on the map."""

import numpy as np
import pandas as pd

from crashnet.errors import counted
from crashnet.report.blocks import Block, probability, sentences
from crashnet.report.screening.content import Content, ListedSites
from crashnet.report.screening.script_data import type_details
from crashnet.report.screening.site_map import MappedRows, site_map_content
from crashnet.safety.diagnosis.patterns import Diagnosis
from crashnet.safety.diagnosis.posterior import LEAST_ODDS_RATIO
from crashnet.tables.roles import Roles

PATTERN_NOTE = (
    "The expected share combines the record with the share at similar sites, and is the one to "
    "expect in later years. The excess is the crashes a year that the difference makes. The "
    f"probability is that the odds of the type are at least {LEAST_ODDS_RATIO:g} times those at "
    "similar sites."
)


def finding(diagnosis: Diagnosis, things: str) -> str:
    flagged = diagnosis.column("flagged")
    if not flagged.any():
        return (
            f"No crash type is clearly over-represented at any of the {len(flagged):,} {things}. "
            "That does not show that there is no pattern: it takes many crashes to see one."
        )
    false = np.sum(1 - diagnosis.column("probability")[flagged])
    return sentences(
        f"A crash type is over-represented at {flagged.any(axis=1).sum():,} of {len(flagged):,} "
        f"{things}, with {counted(flagged.sum(), 'flag')} in all.",
        f"About {false:,.{0 if false >= 10 else 1}f} of the flags are expected to be false, within "
        f"the limit of {diagnosis.false_discovery_rate:.0%}.",
        "A site without a flag may have a pattern that its few crashes cannot show.",
    )


def summary_block(diagnosis: Diagnosis, roles: Roles) -> Block:
    rows = []
    for name, table in diagnosis.by_type.items():
        flagged = table[table["flagged"]]
        row = {"type": roles.plain_names[name], "crashes": round(table["observed"].sum())}
        row["share"] = f"{table['observed'].sum() / max(table['observed_total'].sum(), 1):.1%}"
        row["flagged"] = len(flagged)
        row["their excess a year"] = round(flagged["excess_per_year"].sum(), 1)
        rows.append(row)
    return Block("By crash type", pd.DataFrame(rows))


def top_patterns(
    diagnosis: Diagnosis, roles: Roles, locations: np.ndarray, top: int
) -> list[Block]:
    """None if nothing is flagged. `locations` say where each row of the list is."""
    patterns = diagnosis.patterns()
    flagged = patterns[patterns["flagged"]]
    shown = flagged.head(top)
    if shown.empty:
        return []
    counts = zip(shown["observed"], shown["observed_total"], strict=True)
    table = {
        "location": locations[shown["row"]],
        "type": shown["type"].map(roles.plain_names),
        "observed": [f"{of_type:,.0f} of {total:,.0f}" for of_type, total in counts],
        "share": shown["observed_share"].map("{:.0%}".format),
        "similar sites": shown["predicted_share"].map("{:.0%}".format),
        "expected share": shown["expected_share"].map("{:.0%}".format),
        "excess a year": shown["excess_per_year"].round(2),
        "probability": shown["probability"].map(probability),
    }
    title = f"The largest {len(shown)} of {len(flagged):,} patterns"
    return [Block(title, pd.DataFrame(table), PATTERN_NOTE)]


def diagnosis_content(sites: ListedSites, diagnosis: Diagnosis) -> Content:
    """A row for each flagged type of each site, the largest excess first; then the other sites."""
    flagged, roles = diagnosis.column("flagged"), sites.table.roles
    types = [roles.plain_names[name] for name in diagnosis.by_type]
    row, kind = np.nonzero(flagged)
    excess = diagnosis.column("excess_per_year")[row, kind]
    order, others = np.argsort(-excess, kind="stable"), np.flatnonzero(~flagged.any(axis=1))
    rows = np.r_[row[order], others]
    columns = pd.DataFrame(
        {
            "over-represented type": [*np.take(types, kind[order]), *[""] * len(others)],
            "excess a year": np.r_[excess[order], np.full(len(others), np.nan)],
            "all crashes": diagnosis.column("observed_total")[rows, 0].round(),
        }
    )
    details = {"details": type_details(diagnosis, roles, rows)}
    return site_map_content(
        MappedRows.of(sites, rows), columns, {"all crashes": "count"}, types, details
    )
