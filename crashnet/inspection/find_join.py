"""Which of the tables are the roads and the crashes, and the keys that join them best."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from crashnet.errors import CrashnetError, collected_warnings, listed, warn
from crashnet.files.geometry import shapes_of
from crashnet.inspection.by_coordinates import coordinate_trial
from crashnet.inspection.by_milepost import CLOSE, milepost_trial
from crashnet.inspection.crash_lists import guess_crash_columns
from crashnet.inspection.guesses import Guesses
from crashnet.inspection.inputs import InputTable
from crashnet.inspection.profile import mentions
from crashnet.inspection.site_table import leaking_columns
from crashnet.inspection.trial import JoinTrial
from crashnet.joins.by_coordinates.own_sites import LEAST_MATCH_RATE
from crashnet.tables.leakage import CRASH_WORDS
from crashnet.tables.roles import named

# Under this share of a sample, crashes lie on roads by chance, or the files are of different areas.
LEAST_SHARE = 0.1
# Mileposts and coordinates disagree on a few crashes in any real list.
MOST_DIFFERING = 0.1
LIKE_ROADS = r"road|street|cent(er|re).?line|network|edges|segment|inventory|highway"
LIKE_RESULTS = r"result|score|window|model|hin($|[^a-z])|rail|bike|bus|transit|trail|walk"
Attempt = tuple[InputTable, InputTable, Callable[[InputTable, InputTable], JoinTrial | None]]


@dataclass(frozen=True, eq=False)
class FoundJoin:
    """`remarks` are sentences on what else was tried or found."""

    trial: JoinTrial
    of_crashes: Guesses
    missing_codes: list[str]
    remarks: list[str]


def find_join(tables: list[InputTable]) -> FoundJoin:
    """Raises an error that says what was tried, if no two of the tables can be joined."""
    trials, errors = _trials(_with_roads(tables))
    usable = [trial for trial in trials if trial.share >= LEAST_SHARE]
    if not usable:  # Points and polygons come last, since a study area holds every crash too.
        of_sites, more_errors = _trials(_with_sites(tables))
        trials, errors = trials + of_sites, errors + more_errors
        usable = [trial for trial in of_sites if trial.share >= LEAST_MATCH_RATE]
    if not usable:
        raise CrashnetError(_why_not(tables, trials, errors))
    best = _checked_against_coordinates(_best(usable), usable)
    _warn_of_unused_years(best, usable)
    profile = best.crashes.profile
    guesses = guess_crash_columns(profile, best.place, best.position)
    guesses = Guesses(best.of_crashes.keys | guesses.keys, best.of_crashes.doubts | guesses.doubts)
    if "crash_year" not in guesses.keys and (years := best.crashes.years_in_names()):
        del guesses.doubts["crash_year"]
        if best.of_roads.keys.get("years") in (None, years):
            guesses.set("years", years, "each crash list's year is read from its name")
    numbers = [name for name in best.position if name not in guesses.keys.get("crash_route", ())]
    numbers += named(guesses.keys.get("crash_year"))
    codes = sorted({word for name in numbers for word in profile.missing_words(name)})
    return FoundJoin(best, guesses, codes, _remarks(best, trials, tables, codes))


def _with_roads(tables: list[InputTable]) -> list[Attempt]:
    """Every table as the roads of every other, by both kinds of join."""
    return [
        (roads, crashes, join)
        for roads, crashes in itertools.permutations(tables, 2)
        if roads.shape in ("lines", "none") and crashes.shape in ("points", "none")
        for join in (milepost_trial, coordinate_trial)
        if join is milepost_trial or roads.shape == "lines"
    ]


def _with_sites(tables: list[InputTable]) -> list[Attempt]:
    """Two layers of points lie on each other either way, so the sites are less like crashes."""

    def signs(table: InputTable) -> int:
        is_named_so = bool(CRASH_WORDS.search(table.title))
        return is_named_so + bool(table.crash_years) + bool(table.profile.named("sever|kabco"))

    return [
        (sites, crashes, coordinate_trial)
        for sites, crashes in itertools.permutations(tables, 2)
        if sites.has_places and len(sites.frame) > 1 and crashes.shape in ("points", "none")
        if signs(sites) < min(signs(crashes), 2)
    ]


def _trials(attempts: list[Attempt]) -> tuple[list[JoinTrial], list[str]]:
    """Those that could be made, and why some failed."""
    trials, errors = [], []
    for roads, crashes, join in attempts:
        try:
            with collected_warnings():  # The join that is chosen will give its own.
                trial = join(roads, crashes)
        except CrashnetError as error:
            errors.append(str(error))
        else:
            trials += [trial] if trial else []
    return trials, errors


def _best(trials: list[JoinTrial]) -> JoinTrial:
    """Signals and curves lie on roads too, and a layer of results may draw the same roads."""

    def crash_list_score(trial: JoinTrial) -> tuple[bool, bool, bool, bool, float]:
        crashes = trial.crashes
        # Someone who names two files means the crashes of the other one.
        is_apart = not set(crashes.paths) & set(trial.roads.paths)
        return (
            trial.share >= 0.5,
            bool(crashes.crash_years),
            _is_named_like_crashes(crashes),
            is_apart,
            trial.share * len(crashes.frame),
        )

    crashes = max(trials, key=crash_list_score).crashes
    trials = [trial for trial in trials if trial.crashes is crashes]
    most = max(trial.share for trial in trials)

    def road_layer_penalty(trial: JoinTrial) -> tuple[Any, ...]:
        title = trial.roads.title
        return (
            mentions(title, LIKE_RESULTS),
            not mentions(title, LIKE_ROADS),
            len(leaking_columns(trial.roads.profile)),
            # Mileposts keep the agency's own segments, with all that is known about them.
            trial.kind != "mileposts",
        )

    return min((trial for trial in trials if trial.share >= most - CLOSE), key=road_layer_penalty)


def _checked_against_coordinates(best: JoinTrial, trials: list[JoinTrial]) -> JoinTrial:
    """Any small number lies on a long route, so mileposts can all match and still be wrong."""
    others = [
        trial for trial in trials if (trial.roads, trial.crashes) == (best.roads, best.crashes)
    ]
    placed = next((trial for trial in others if trial.kind == "coordinates"), None)
    if placed is None or placed is best or placed.share < 0.5:
        return best
    lines, both = shapes_of(best.roads.frame), (best.road >= 0) & (placed.road >= 0)
    assert lines is not None
    apart = shapely.distance(lines[best.road[both]], lines[placed.road[both]])
    # A crash near a segment's end may well be put on the next one.
    differing = np.mean(apart > 0.1 * np.nanmedian(shapely.length(lines))) if both.any() else 0
    if differing <= MOST_DIFFERING:
        return best
    taken = placed if placed.share >= best.share - differing else best
    warn(
        f"The mileposts put {differing:.0%} of a sample of the crashes on other roads than their "
        f"coordinates do, so one of the two is wrong. The {taken.kind} are used. Check the "
        "mileposts' unit, and whether 0 stands for unknown."
    )
    return taken


def _warn_of_unused_years(best: JoinTrial, trials: list[JoinTrial]) -> None:
    """Yearly files whose headers have changed look like different tables."""
    others = {trial.crashes for trial in trials if trial.roads is best.roads and trial.share >= 0.5}
    for crashes in sorted(others - {best.crashes}, key=lambda table: table.name):
        years = crashes.crash_years - best.crashes.crash_years
        if years and _is_named_like_crashes(crashes):
            warn(
                f"{crashes.name} seems to hold the crashes of {listed(sorted(years))}, which are "
                f"not counted, since its columns differ from those of {best.crashes.name}. Give "
                "the files the same headers, and inspect them again."
            )


def _is_named_like_crashes(table: InputTable) -> bool:
    words = CRASH_WORDS
    return bool(words.search(table.title) or table.profile.named(f"{words.pattern}|sever"))


def _remarks(
    best: JoinTrial, trials: list[JoinTrial], tables: list[InputTable], codes: list[str]
) -> list[str]:
    remarks = []
    for other in trials:
        if (other.roads, other.crashes) == (best.roads, best.crashes) and other is not best:
            remarks.append(
                f"A join by {other.kind} matched {other.share:.0%} of a sample, and this one "
                f"{best.share:.0%}."
            )
    if leaks := leaking_columns(best.roads.profile):
        remarks.append(
            f"The roads' {listed(leaks)} may come from past crashes, and would leak the answer "
            "into a model. The crashes are counted anew, and no such column is made a factor."
        )
    for table in (best.roads, best.crashes):
        if table.uneven_columns:
            remarks.append(
                f"{listed(table.uneven_columns)} are not in every part of {table.name}, so they "
                "get no role. If a column was renamed, give it one name in all the files."
            )
    if codes:
        remarks.append(f"In a position or date, {listed(codes)} is taken to mean missing.")
    for part in (*best.roads.extracts, *best.crashes.extracts):
        remarks.append(f"{part.name} is left out, since another table has its rows too.")
    if unused := [table.name for table in tables if table not in (best.roads, best.crashes)]:
        remarks.append(f"Not used: {listed(unused)}. prepare attaches further files with layers=.")
    return remarks


def _why_not(tables: list[InputTable], trials: list[JoinTrial], errors: list[str]) -> str:
    shapes = {"none": "a table", "lines": "lines", "points": "points", "areas": "areas"}
    names = listed(f"{table.name} ({shapes[table.shape]})" for table in tables)
    if errors:
        return (
            f"Found no way to join {names}. {errors[0]} Such keys go to crashnet prepare, whose "
            "--help shows the rest of the command."
        )
    if len(tables) == 1:
        return (
            f"{listed(part.name for part in tables[0].parts)} have the same columns, so they are "
            "parts of one table. Name the roads and the crash list, or one file."
        )
    most = max((trial.share for trial in trials), default=0)
    matched = f" The best that was tried matched {most:.0%} of a sample." if trials else ""
    return (
        f"Found no way to join {names}.{matched} That needs road lines, points or polygons, "
        "and crashes with coordinates in the same area; or roads with a route, begin and end, and "
        "crashes with the same routes and a milepost. Inspect each file by itself to see its "
        "columns."
    )
