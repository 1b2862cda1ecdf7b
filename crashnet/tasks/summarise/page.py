"""A summary in words, charts and folded tables."""

import dataclasses
from collections.abc import Iterator

import numpy as np
import pandas as pd

from crashnet.errors import listed
from crashnet.report.blocks import Block, sentences
from crashnet.tables.context.labels import label_of
from crashnet.tables.roles import PEOPLE
from crashnet.tasks.summarise import charts
from crashnet.tasks.summarise.function import Workings
from crashnet.tasks.summarise.systemic import BLANK
from crashnet.tasks.summarise.years import are_uneven, period, uneven_network

Tables = dict[str, pd.DataFrame]
MOST_CHARTS, MOST_BARS = 8, 20
YEAR_NOTE = (
    "These are the crashes that are counted on the sites, without any that were unmatched or "
    "filtered out. The lines are 95% intervals for the rate behind each year's count. A change "
    "that is more than chance may still come from a change in reporting or in traffic."
)
TYPE_NOTE = (
    "A crash can be of several types. The lines are 95% intervals, the grey line is the share "
    "among all crashes, and a red type is more often severe than the others by more than chance."
)
SYSTEMIC_NOTE = (
    "A ratio of 2 means twice the crashes that the share of the {road} would give. The lines are "
    "95% intervals, which allow for the differences between single streets and sites. They are "
    "red where the excess is more than chance, given how many levels are compared. A feature may "
    "only mark the busy roads, "
    "so a ratio says where to look, and not what causes the crashes."
)


def plain_names(found: Workings) -> dict[str, str]:
    return {"severe": found.words, "crashes": "all crashes"} | found.table.roles.plain_names


def lead(tables: Tables, found: Workings) -> str:
    total = int(found.table.counts.sum())
    when = f" in {period(tables['years']['year'])}" if "years" in tables else ""
    severe = "" if found.words == "crashes" else f", among them {found.severe:,} {found.words}"
    return sentences(
        f"These sites had {total:,} crashes{when}{severe}.",
        *(_changes(tables["years"], tables["changes"]) if "changes" in tables else ()),
        uneven_network(found.table) if "changes" in tables else None,
        _worse_types(tables["types"], found) if "types" in tables else None,
        _worst_feature(tables["systemic"], found) if "systemic" in tables else None,
    )


def _yearly(rate: float) -> str:
    return f"{rate:,.0f}" if rate >= 10 else f"{rate:.1f}".removesuffix(".0")


def _changes(years: pd.DataFrame, changes: pd.DataFrame) -> Iterator[str]:
    severe, of_all = changes.iloc[0], changes.iloc[1]
    rates = (
        f"from {_yearly(severe['first_per_year'])} a year in {severe['first_years']} to "
        f"{_yearly(severe['last_per_year'])} a year in {severe['last_years']}"
    )
    if severe["more_than_chance"]:
        verb = "rose" if severe["last_per_year"] > severe["first_per_year"] else "fell"
        yield f"Those {verb} {rates}, which is more than chance."
    else:
        yield f"Those went {rates}, which chance could explain."
    if are_uneven(years) and len(whole := years[years["covered"] >= 1]) > 1:
        least, most = (whole.loc[row] for row in whole["severe"].agg(["idxmin", "idxmax"]))
        yield (
            f"The single years differ by more than chance, between {least['severe']:,} in "
            f"{least['year']} and {most['severe']:,} in {most['year']}."
        )
    if severe["more_than_chance"] and not severe["low"] <= of_all["ratio"] <= severe["high"]:
        verb = "rose" if of_all["ratio"] > 1 else "fell"
        yield (
            f"All crashes {verb} by {abs(of_all['ratio'] - 1):.0%}, so check whether injuries are "
            "still classed and reported in the same way."
        )


def _worse_types(types: pd.DataFrame, found: Workings) -> str | None:
    if "severe" not in types:
        return None
    worse = types.query("more_than_chance and severe_share > severe_share_of_others")
    if worse.empty:
        return "No type of crash is clearly more often severe than the others."
    names, usual = plain_names(found), found.severe / found.table.counts.sum()
    worse = worse.sort_values("severe_share", ascending=False)
    each = (f"{names[row.type]} ({row.severe_share:.0%})" for row in worse.itertuples())
    return f"Against {usual:.1%} of all crashes, these types are more often severe: {listed(each)}."


def _road(found: Workings) -> str:
    return "length" if found.table.roles.length else "sites"


def _worst_feature(systemic: pd.DataFrame, found: Workings) -> str | None:
    """The one with the most crashes beyond its share. That must be more than chance."""
    clear = systemic[systemic["level"] != BLANK].query("more_than_chance and ratio > 1")
    if clear.empty:
        return f"No feature clearly has more than its share of the {found.words}."
    row = clear.loc[(clear["crash_share"] - clear["road_share"]).idxmax()]
    return (
        f"Where {label_of(row['feature'])} is {row['level']}, {row['road_share']:.0%} of the "
        f"{_road(found)} had {row['crash_share']:.0%} of the {found.words}."
    )


def _ratios(table: pd.DataFrame) -> list[str]:
    return [
        f"{ratio:.2f} ({low:.2f} to {high:.2f})" if np.isfinite(ratio + high) else ""
        for ratio, low, high in table[["ratio", "low", "high"]].to_numpy()
    ]


def _yes(values: pd.Series) -> np.ndarray:
    return np.where(values, "yes", "")


def year_block(years: pd.DataFrame, found: Workings) -> Block:
    names = plain_names(found) | {n: n.replace("_", " ") for n in years if n.startswith(PEOPLE)}
    counts = [name for name in years if name in names]
    table = years[counts[found.words == "crashes" :]].rename(columns=names)
    if (years["covered"] != 1).any():
        table.insert(0, "part of a year covered", years["covered"])
    table.insert(0, "year", years["year"].astype(str))
    table["clear change from the year before"] = _yes(years["more_than_chance"])
    return Block("Crashes by year", table)


def change_block(changes: pd.DataFrame, found: Workings) -> Block:
    changes, first = changes.iloc[int(found.words == "crashes") :], changes.iloc[0]
    table = {
        "crashes": changes["count"].map(plain_names(found)),
        f"a year, {first['first_years']}": changes["first_per_year"].round(1),
        f"a year, {first['last_years']}": changes["last_per_year"].round(1),
        "ratio (95% interval)": _ratios(changes),
        "more than chance": _yes(changes["more_than_chance"]),
    }
    return Block("The last years against the first", pd.DataFrame(table))


def sections(tables: Tables, found: Workings) -> dict[str, list[Block]]:
    return {
        "By year": _year_blocks(tables, found) if "years" in tables else [],
        "By type": _type_blocks(tables["types"], found) if "types" in tables else [],
        "By month, weekday and hour": _time_blocks(tables, found),
        "By road feature": _feature_blocks(tables["systemic"], found)
        if "systemic" in tables
        else [],
    }


def _year_blocks(tables: Tables, found: Workings) -> list[Block]:
    years = tables["years"]
    pale = "A pale bar covers only a part of its year, and is scaled up to a whole one."
    note = sentences(YEAR_NOTE, pale if (years["covered"] < 1).any() else None)
    return [
        Block(found.words.capitalize(), note=note, figure=charts.year_chart(years, found.words)),
        *([change_block(tables["changes"], found)] if "changes" in tables else []),
        dataclasses.replace(year_block(years, found), folded=True),
    ]


def _type_blocks(types: pd.DataFrame, found: Workings) -> list[Block]:
    types = types.assign(type=types["type"].map(plain_names(found)))
    types = types.sort_values("crashes", ascending=False, kind="stable")
    table = types[["type", "crashes"]].assign(share=types["share"].map("{:.1%}".format))
    note = "A crash can be of several types."
    if "severe" in types:
        table[found.words] = types["severe"]
        shares = types[["severe_share", "low", "high"]].fillna(0).to_numpy()
        table["their share (95% interval)"] = [
            "{:.1%} ({:.1%} to {:.1%})".format(*s) for s in shares
        ]
        table["differs by more than chance"], note = _yes(types["more_than_chance"]), TYPE_NOTE
    figure = charts.type_chart(types, found.severe / found.table.counts.sum(), found.words)
    return [
        Block("Crash types", note=note, figure=figure),
        Block("The numbers", table, folded=True),
    ]


def _time_blocks(tables: Tables, found: Workings) -> list[Block]:
    times: Tables = {
        name: tables[name] for name in ("months", "weekdays", "hours") if name in tables
    }
    if not times:
        return []
    total = int(found.table.counts.sum())
    notes = [
        f"The {name} are those of {table['crashes'].sum():,} of the {total:,} crashes."
        for name, table in times.items()
        if table["crashes"].sum() < total
    ]
    why = "The others lack them. The months also leave out any year that is only partly covered."
    note = sentences(*notes, why if notes else None)
    return [Block("When they happen", note=note, figure=charts.time_chart(times, found.words))]


def _feature_blocks(systemic: pd.DataFrame, found: Workings) -> list[Block]:
    road, blocks = _road(found), []
    beyond = (systemic["crash_share"] - systemic["road_share"]) * systemic.eval(
        "more_than_chance and ratio > 1"
    )
    strength = beyond.groupby(systemic["feature"], sort=False).sum()
    note = SYSTEMIC_NOTE.format(road=road)
    for feature in strength.nlargest(MOST_CHARTS).index if found.severe else ():
        levels = systemic[systemic["feature"] == feature]
        shown = levels.loc[levels["severe"].nlargest(MOST_BARS).index.sort_values()]
        more = f"The chart has the {MOST_BARS} with the most crashes." * (len(shown) < len(levels))
        figure = charts.feature_chart(shown, found.words, road)
        blocks.append(Block(label_of(feature), note=sentences(note, more), figure=figure))
        note = ""
    table = systemic[["feature", "level", "sites", "severe"]].rename(
        columns={"severe": found.words}
    )
    titles = {"crash_share": "their share", "road_share": f"share of the {road}"}
    for name, title in (titles | {"travel_share": "share of the travel"}).items():
        if name in systemic:
            table[title] = systemic[name].map("{:.1%}".format, na_action="ignore")
    table["ratio (95% interval)"] = _ratios(systemic)
    table["more than chance"] = _yes(systemic["more_than_chance"])
    return [*blocks, Block("The systemic table", table, folded=True)]
