"""One printed page for each chosen project, to go with an application for a grant."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import crashnet
from crashnet import disk
from crashnet.errors import counted
from crashnet.files.geometry import is_georeferenced
from crashnet.models.model import INTERVAL
from crashnet.report.blocks import SIMULATED, probability, sentences
from crashnet.report.page import template
from crashnet.report.screening import still_map
from crashnet.report.screening.drawing import ENDS, strokes_of
from crashnet.report.screening.site_map import COLOURS
from crashnet.tables.routes import Segments
from crashnet.tasks.appraise.assumptions import EXPECTED, crash_costs_in_words
from crashnet.tasks.appraise.candidates import REQUIRED
from crashnet.tasks.appraise.option_table import extents
from crashnet.tasks.appraise.programme import Appraisal
from crashnet.tasks.appraise.programme_map import chosen_record
from crashnet.tasks.appraise.workings import crashes_of, effect_lines

# A map names at most so many streets.
MOST_NAMES = 12
# So many lines of tables and notes fit a page at full size, and the rest is as high as so many.
LINES, FIXED_LINES = 28, 28
# The letters in one line of a note, and in the words of one line of a table.
LETTERS_IN_LINE, LETTERS_IN_ROW = 115, 60


class Table(NamedTuple):
    """Its first `texts` columns are words, and the others are numbers."""

    title: str
    header: list[str]
    rows: list[list[str]]
    texts: int
    note: str


def write_sheets(
    path: Path,
    appraisal: Appraisal,
    table: pd.DataFrame,
    title: str,
    simulated: bool,
    warnings: int,
) -> None:
    """`table` is the one that the appraisal hands over."""
    page = template("sheets.html").render(
        title=title,
        sheets=_sheets(appraisal, table.head(len(appraisal.chosen)))
        if len(appraisal.chosen)
        else [],
        caution=SIMULATED if simulated else "",
        warnings=warnings and counted(warnings, "warning"),
        version=crashnet.__version__,
    )
    disk.write_text(path, page)


def _sheets(appraisal: Appraisal, chosen: pd.DataFrame) -> Iterator[dict[str, Any]]:
    options, record = appraisal.chosen.index, chosen_record(appraisal)
    lines = effect_lines(appraisal).groupby(["option", "effect"], as_index=False).sum()
    lines, prices = (_by_option(each, options) for each in (lines, appraisal.prices))
    maps, of_ratio = _maps(appraisal), _ratio_note(appraisal)
    for row, (option, project) in enumerate(zip(options, chosen.to_dict("records"), strict=True)):
        tables = [
            _record_table(appraisal, record[:, row], project),
            _effect_table(appraisal, lines[option], project),
            _cost_table(appraisal, prices[option]),
        ]
        texts = [of_ratio, *(t.note for t in tables), project["location"], 2 * project["project"]]
        height: float = sum(1 + len(text) // LETTERS_IN_LINE for text in texts)
        height += sum(
            1.1 + len("".join(r[: t.texts])) // LETTERS_IN_ROW for t in tables for r in t.rows
        )
        yield {
            "name": project["project"],
            "place": _place(appraisal, project),
            "lead": _lead(appraisal, project),
            "map": next(maps),
            "tables": tables,
            "note": of_ratio,
            "zoom": min((LINES + FIXED_LINES) / (height + FIXED_LINES), 1),
        }


def _by_option(table: pd.DataFrame, options: pd.Index) -> dict[int, list[dict[str, Any]]]:
    found: dict[int, list[dict[str, Any]]] = {option: [] for option in options}
    for line in table[table["option"].isin(options)].to_dict("records"):
        found[line["option"]].append(line)
    return found


def _size(appraisal: Appraisal, of: dict[str, Any]) -> list[str]:
    sizes = [f"{of['length']:,.{2 if of['length'] < 100 else 0}f} {appraisal.length_unit}"] * bool(
        of["length"]
    )
    return sizes + [counted(of["intersections"], "intersection")] * bool(of["intersections"])


def _place(appraisal: Appraisal, project: dict[str, Any]) -> str:
    degrees = np.isfinite(project.get("latitude", np.nan))
    return sentences(
        f"{project['location']}.",
        f"It covers {' and '.join(_size(appraisal, project))}.",
        f"Latitude {project['latitude']:.5f}, longitude {project['longitude']:.5f}."
        if degrees
        else None,
    )


def _lead(appraisal: Appraisal, project: dict[str, Any]) -> str:
    saved = project["crashes_saved_per_year"]
    return sentences(
        f"The benefit-cost ratio is {project['benefit_cost']:,.1f} ({INTERVAL:.0%} interval "
        f"{project['benefit_cost_low']:,.1f} to {project['benefit_cost_high']:,.1f}).",
        f"It is expected to {'save' if saved >= 0 else 'add'} {abs(saved):,.2f} crashes a year.",
        f"Over {counted(appraisal.period, 'year')} it brings {appraisal.money(project['benefit'])} "
        f"and costs {appraisal.money(project['cost'])}, in present values.",
        f"The probability that it pays is {probability(project['p_pays'])}.",
        "The programme has it because it is required." if project["status"] == REQUIRED else None,
    )


def _record_table(appraisal: Appraisal, record: np.ndarray, project: dict[str, Any]) -> Table:
    roles, years = appraisal.sites.roles, appraisal.sites.years
    is_whole = np.allclose(record, record.round(), atol=0.01, equal_nan=True)
    names, rows = ["all crashes", *map(roles.described, roles.subtotals)], []
    for name, counts in zip(names, record.T, strict=True):
        if not np.isnan(counts).all():
            cells = np.r_[counts, [np.nansum(counts)] * (len(years) > 1)].tolist()
            rows.append(
                [name, *("" if n != n else f"{n:,.{0 if is_whole else 1}f}" for n in cells)]
            )
    note = sentences(
        f"Without the project, {project['all_expected_per_year']:,.2f} crashes a year are expected "
        f"here. That is {EXPECTED[appraisal.settings.method]}, added up. It tempers the record "
        "with that of similar sites, since a few bad years are partly chance.",
        None
        if is_whole
        else "A segment that lies partly in the project gives that share of its crashes.",
        f"Less certain: {project['flag']}." if project["flag"] else None,
    )
    header = [f"{year:g}" if roles.year else "all years" for year in years]
    return Table("Crashes", ["", *header, *["total"] * (len(years) > 1)], rows, 1, note)


def _effect_table(
    appraisal: Appraisal, lines: list[dict[str, Any]], project: dict[str, Any]
) -> Table:
    rows = []
    for line in lines:
        _, name, effect = appraisal.effects[line["effect"]]
        error = "none" if effect.std_error is None else f"{effect.std_error:g}"
        saved, value = (line[key] * (1 - effect.cmf) for key in ("crashes", "cost"))
        words = [name, crashes_of(effect, appraisal.sites.roles), effect.source or "not given"]
        figures = [f"{line['crashes']:,.2f}", f"{saved:,.2f}", appraisal.money(value)]
        rows.append([*words, f"{effect.cmf:g}", error, *figures])
    note = sentences(
        "A crash gets only the lowest of the CMFs that would prevent it, and a CMF above 1 counts "
        "in full."
        if len(lines) > 1
        else None,
        f"The crashes that it shares with {project['credited_to']} are credited there. By itself "
        f"it would bring {appraisal.money(project['benefit_alone'])}."
        if project["credited_to"]
        else None,
    )
    header = [
        "treatment",
        "acts on",
        "source",
        "CMF",
        "std. error",
        "expected a year",
        "saved a year",
        "benefit a year",
    ]
    return Table("Crash modification factors (CMFs)", header, rows, 3, note)


def _cost_table(appraisal: Appraisal, prices: list[dict[str, Any]]) -> Table:
    names, rows = list(appraisal.treatments.by_name), []
    amounts = ("initial_cost", "yearly_cost", "cost")
    for price in prices:
        basis = "the project's own cost" if price["is_given"] else "the treatment's prices"
        words = [names[price["treatment"]], ", ".join(_size(appraisal, price)), basis]
        figures = [appraisal.money(price[key], exact=True) for key in amounts]
        rows.append([*words, counted(price["life"], "year"), *figures])
    if len(prices) > 1:
        totals = (appraisal.money(sum(each[key] for each in prices), exact=True) for key in amounts)
        rows.append(["total", "", "", "", *totals])
    header = ["treatment", "for", "from", "life", "to build", "upkeep a year", "present value"]
    return Table("Costs", header, rows, 3, "")


def _ratio_note(appraisal: Appraisal) -> str:
    return sentences(
        f"Present values are at {100 * appraisal.settings.discount_rate:g}% a year, and include "
        "renewals. The interval allows for the uncertainty of the expected crashes and of the "
        "CMFs, but not of the costs.",
        f"The cost of one crash. {crash_costs_in_words(appraisal, with_advice=False)}",
    )


def _maps(appraisal: Appraisal) -> Iterator[str]:
    """Each chosen project among the streets around it, or a blank."""
    import shapely

    sites, network = appraisal.sites, appraisal.sites.network
    shapes = np.full(len(network), None) if network.shapes is None else network.shapes
    streets, extent = strokes_of(shapes, network.crs), extents(appraisal, appraisal.chosen.index)
    if len(streets):
        parts = Segments(*(extent[key].to_numpy() for key in ("site", "low", "high")))
        shapes = network.shapes_of_parts(np.arange(len(extent)), parts, len(extent))
    drawn = strokes_of(shapes, network.crs)
    rows_of = drawn.groupby(extent["option"].to_numpy()[drawn["row"]]).indices if len(drawn) else {}
    names = sites.names
    tree = shapely.STRtree(shapely.linestrings(streets[ENDS].to_numpy().reshape(-1, 2, 2)))
    is_placed = is_georeferenced(network.crs)
    for option in appraisal.chosen.index:
        if option not in rows_of:
            yield ""
            continue
        own = drawn.iloc[rows_of[option]]
        sheet = still_map.Sheet.around(own, range(560, 560), still_map.LEAST_METRES * is_placed)
        around = streets.iloc[np.sort(tree.query(shapely.box(*sheet.frame())))]
        layers = [sheet.paths(around, still_map.BEHIND, 3, 3), sheet.paths(own, COLOURS[0], 9, 20)]
        layers.append(sheet.street_names(around, names, own, MOST_NAMES))
        yield sheet.svg([*layers, sheet.scale_bar(sites.roles.length_unit) if is_placed else ""])
