"""Which of the tables are the roads and the crashes, and the keys that join them best."""

import itertools
import re
from dataclasses import dataclass
from typing import Any

from crashnet.data import checks
from crashnet.data.inspection.by_coordinates import coordinate_trial
from crashnet.data.inspection.by_mileposts import CLOSE, milepost_trial
from crashnet.data.inspection.crash_lists import date_columns, guess_crash_columns
from crashnet.data.inspection.guesses import leaking_columns
from crashnet.data.inspection.inputs import Input
from crashnet.data.inspection.survey import Guesses
from crashnet.data.inspection.trial import Trial
from crashnet.errors import CrashnetError, collected_warnings, listed

# Under this share of a sample, crashes lie on roads by chance, or the files are of different areas.
LEAST_SHARE = 0.1
LIKE_ROADS = r"road|street|cent(er|re).?line|network|edges|segment|inventory|highway"
LIKE_RESULTS = r"result|score|window|model|hin($|[^a-z])|rail|bike|bus|transit|trail|walk"


@dataclass(frozen=True, eq=False)
class Pair:
    """`remarks` are sentences on what else was tried or found."""

    trial: Trial
    of_crashes: Guesses
    missing_codes: list[str]
    remarks: list[str]


def find_pair(tables: list[Input]) -> Pair:
    """Raises an error that says what was tried, if no two of the tables can be joined."""
    trials, errors = _trials(tables)
    usable = [trial for trial in trials if trial.share >= LEAST_SHARE]
    if not usable:
        raise CrashnetError(_why_not(tables, trials, errors))
    best = _best(usable)
    survey = best.crashes.survey
    guesses = guess_crash_columns(survey, best.place)
    guesses = Guesses(best.of_crashes.keys | guesses.keys, best.of_crashes.doubts | guesses.doubts)
    if "crash_year" not in guesses.keys and (years := best.crashes.years_in_names()):
        del guesses.doubts["crash_year"]
        if best.of_roads.keys.get("years") in (None, years):
            guesses.set("years", years, "each crash list's year is read from its name")
    numbers = [
        guesses.keys.get(key, "").removeprefix("-") for key in ("x", "y", "milepost", "crash_year")
    ]
    codes = sorted(
        {word for name in numbers if name in survey.frame for word in survey.stray_words(name)}
    )
    return Pair(best, guesses, codes, _remarks(best, trials, tables, codes))


def _trials(tables: list[Input]) -> tuple[list[Trial], list[str]]:
    """Every table as the roads of every other, by both kinds of join; and why some failed."""
    pairs = [
        (roads, crashes)
        for roads, crashes in itertools.permutations(tables, 2)
        if roads.shape in ("lines", "none") and crashes.shape in ("points", "none")
    ]
    trials, errors = [], []
    for (roads, crashes), join in itertools.product(pairs, (milepost_trial, coordinate_trial)):
        try:
            with collected_warnings():  # The join that is chosen will give its own.
                trial = join(roads, crashes)
        except CrashnetError as error:
            errors.append(str(error))
        else:
            trials += [trial] if trial else []
    return trials, errors


def _best(trials: list[Trial]) -> Trial:
    """Signals and curves lie on roads too, and a layer of results may draw the same roads."""

    def merit_of_crashes(trial: Trial) -> tuple[bool, bool, bool, bool, float]:
        crashes = trial.crashes
        is_named_so = checks.CRASH_WORDS.search(crashes.title) or crashes.survey.named(
            checks.CRASH_WORDS.pattern + "|sever"
        )
        is_dated = bool(date_columns(crashes.survey) or crashes.years_in_names())
        # Someone who names two files means the crashes of the other one.
        is_apart = not set(crashes.paths) & set(trial.roads.paths)
        return (
            trial.share >= 0.5,
            is_dated,
            bool(is_named_so),
            is_apart,
            trial.share * len(crashes.frame),
        )

    crashes = max(trials, key=merit_of_crashes).crashes
    trials = [trial for trial in trials if trial.crashes is crashes]
    most = max(trial.share for trial in trials)

    def doubt_of_roads(trial: Trial) -> tuple[Any, ...]:
        title = trial.roads.title
        return (
            bool(re.search(LIKE_RESULTS, title, re.IGNORECASE)),
            not re.search(LIKE_ROADS, title, re.IGNORECASE),
            len(leaking_columns(trial.roads.survey)),
            # Mileposts keep the agency's own segments, with all that is known about them.
            trial.kind != "mileposts",
        )

    return min((trial for trial in trials if trial.share >= most - CLOSE), key=doubt_of_roads)


def _remarks(best: Trial, trials: list[Trial], tables: list[Input], codes: list[str]) -> list[str]:
    remarks = []
    for other in trials:
        if (other.roads, other.crashes) == (best.roads, best.crashes) and other is not best:
            remarks.append(
                f"A join by {other.kind} matched {other.share:.0%} of a sample, and this one "
                f"{best.share:.0%}."
            )
    if leaks := leaking_columns(best.roads.survey):
        remarks.append(
            f"The roads' {listed(leaks)} may come from past crashes, and would leak the answer "
            "into a model. The crashes are counted anew, and no such column is made a factor."
        )
    if codes:
        remarks.append(f"In a position or date, {listed(codes)} is taken to mean missing.")
    for part in (*best.roads.extracts, *best.crashes.extracts):
        remarks.append(f"{part.name} is left out, since its rows stand in another table too.")
    if unused := [table.name for table in tables if table not in (best.roads, best.crashes)]:
        remarks.append(f"Not used: {listed(unused)}.")
    return remarks


def _why_not(tables: list[Input], trials: list[Trial], errors: list[str]) -> str:
    names = listed(table.name for table in tables)
    if errors:
        return f"Found no way to join {names}. {errors[0]}"
    if len(tables) == 1:
        return (
            f"{listed(part.name for part in tables[0].parts)} have the same columns, so they are "
            "parts of one table. Name the roads and the crash list, or one file."
        )
    most = max((trial.share for trial in trials), default=0)
    matched = f" The best that was tried matched {most:.0%} of a sample." if trials else ""
    return (
        f"Found no way to join {names}.{matched} That needs road lines and crashes with "
        "coordinates in the same area, or roads with a route, begin and end, and crashes with the "
        "same routes and a milepost. Inspect each file by itself to see its columns."
    )
