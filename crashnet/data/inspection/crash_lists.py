"""A crash list's date, id and severity, told from their values as well as their names."""

import contextlib
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from crashnet.data import cells
from crashnet.data.inspection.survey import Guesses, Survey
from crashnet.data.roads.crash_ids import ID_NAME
from crashnet.data.roads.dates import years_of
from crashnet.data.roads.severity import kabco_steps
from crashnet.errors import CrashnetError, listed

DATE = r"date|year|yr|time|(^|[^a-z])dt($|[^a-z])|^when$|occur|datum|fecha|jahr"
OF_THE_CRASH = r"crash|acc|coll|occur|incid|event"
PLAIN_DATE = r"^(cal(endar)?|date|time(stamp)?|year|yr|dt|when|datum|fecha|jahr|and|[ _./&-])+$"
# The office's dates lie near the crash's, and will do if the list has no other.
OF_THE_RECORD = (
    r"modif|updat|edit|creat|ent(er|ry)|load|export|extract|receiv|approv|process|submit"
    r"|proc[ _]|notif|arriv|clear|clos|chang|refresh|death|fiscal"
)
# What a date's name says it is, the likeliest to be the crash's first.
CRASH, REPORT, UNTOLD, RECORD = range(4)
OF_OTHER_THINGS = r"birth|dob|model|make|veh|built|expir|licen|aadt"
SHORT_DATES = ["dd/mm/yy", "mm/dd/yy", "yy/mm/dd", "dd-mm-yy", "mm-dd-yy", "yy-mm-dd", "dd.mm.yy"]
SHORT_DATES += ["yymmdd", "ddmmyy", "mmddyy"]
MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
WRITTEN_DATE = rf"\d{{1,4}}[-/. ](\d\d?|{MONTH})[-/. ]\d{{2,4}}\b|{MONTH}\W+(\d\d?\W+)?\d{{4}}\b"
ID = r"(id|[ _.-]no|nbr|num|key)$|number|case|file|ref|index|record|report|#"
NO_CRASH_ID = (
    r"node|link|seg|inter|loc|street|road|route|addr|zip|tract|block|officer|badge|date|time"
    r"|east|north|coord|^[xy]$|lat|lon|mile"
)
AREA = r"county|cnty|district|agency|juris|muni|city|town|police|force|^ori$"
SEVERITY = r"sever|(^|[^a-z])sev($|[^a-z])|kabco|injury.?(level|class|type|status)|^injury$"
MOST_SEVERITY_CODES = 12
# This share of the rows that repeat an id must repeat its place and date as well.
AGREEING = 0.9
# An id that is not named like one must repeat in this share of the rows.
MANY_REPEATS = 0.03


class Dates(NamedTuple):
    """A column of dates or years, each row's year, and the format if the dates need one."""

    name: str
    years: np.ndarray
    date_format: str | None = None


def guess_crash_columns(
    survey: Survey, place: np.ndarray | None = None, position: Sequence[str] = ()
) -> Guesses:
    """If it is known where the crashes are, `place` has a number for each row's position, or -1.

    `position` are the columns that hold it.
    """
    guesses = Guesses()
    dates = _guess_date(survey, guesses)
    if place is None:
        guesses.choose("crash_id", survey.named(ID_NAME.pattern))
    else:
        _guess_id(survey, guesses, place, dates)
        _mend_missing_ids(survey, guesses, place, dates, position)
    _guess_severity(survey, guesses)
    return guesses


def date_columns(survey: Survey) -> list[Dates]:
    """The likeliest first: the crash's own date comes before any that the office adds."""
    named_so, others = survey.named(DATE), survey.named(OF_OTHER_THINGS)
    names = [name for name in survey.values if name in survey.frame and name not in others]
    tried = [_dates(survey, n) for n in names if n in named_so or _looks_dated(survey, n)]
    found = [dates for dates in tried if dates]

    def is_another_year(dates: Dates) -> bool:
        """A column of years, such as a car's, that is far from every column of dates."""
        if _kind_of_date(dates.name) == CRASH or not survey.is_year(dates.name):
            return False
        days = [own.years for own in found if not survey.is_year(own.name)]
        return bool(days) and all(np.mean(np.abs(own - dates.years) > 2) > 0.2 for own in days)

    def doubt(dates: Dates) -> tuple[bool, int, float, int]:
        mean = float(np.nanmean(dates.years)) if np.isfinite(dates.years).any() else 0.0
        return (
            survey.values[dates.name].isna().mean() > 0.5,
            _kind_of_date(dates.name),
            round(mean, 2),
            -survey.known(dates.name).nunique(),
        )

    return sorted((dates for dates in found if not is_another_year(dates)), key=doubt)


def _kind_of_date(name: str) -> int:
    for kind, words in (
        (RECORD, OF_THE_RECORD),
        (REPORT, "report"),
        (CRASH, f"{OF_THE_CRASH}|{PLAIN_DATE}"),
    ):
        if re.search(words, name.strip(), re.IGNORECASE):
            return kind
    return UNTOLD


def _looks_dated(survey: Survey, name: str) -> bool:
    if name in survey.numbers:
        return False
    texts = survey.known(name).head(200).astype(str)
    return bool(texts.str.match(WRITTEN_DATE, case=False).mean() > 0.8)


def _dates(survey: Survey, name: str) -> Dates | None:
    """None unless it holds years or dates. A column with a few faulty cells gets no years."""
    if survey.known(name).empty:
        return None
    is_short_number = name in survey.numbers and survey.known(name).max() < 10_000
    if is_short_number and not re.search(r"year|yr|jahr", name, re.IGNORECASE):
        return None
    frame = survey.without_stray_words(name)
    with contextlib.suppress(CrashnetError):
        years = years_of(frame, name)
        is_plausible = np.isfinite(years).any() and np.nanstd(years) < 15
        return Dates(name, years) if is_plausible else None
    tried = []
    for date_format in SHORT_DATES:
        with contextlib.suppress(CrashnetError):
            tried.append(Dates(name, years_of(frame, name, date_format), date_format))
    if tried:  # Days take many values, and a crash list covers few years.
        return min(tried, key=lambda dates: np.nanstd(dates.years))
    return Dates(name, np.full(len(frame), np.nan)) if _looks_dated(survey, name) else None


def _guess_date(survey: Survey, guesses: Guesses) -> list[Dates]:
    """Returns the columns that give the chosen years, the chosen one first."""
    found = date_columns(survey)
    if not found:
        guesses.set(
            "crash_year", None, "no column holds a date, so all crashes count as one year's"
        )
        return []
    first = found[0]
    same = [own for own in found if own is first or np.mean(own.years == first.years) > 0.99]
    kinds = {own.name: _kind_of_date(own.name) for own in found}
    agreeing = [own.name for own in same]
    if CRASH in (kinds[name] for name in agreeing):
        rivals = [name for name in kinds if kinds[name] == CRASH and name not in agreeing]
        guesses.choose("crash_year", [first.name, *rivals])
    else:
        rivals = [name for name in kinds if name not in agreeing]
        doubt = "its name does not say that it is the crash's date"
        doubt += f", and it could also be {listed(rivals, 4)}" if rivals else ""
        guesses.set("crash_year", first.name, doubt)
    if first.date_format:
        guesses.set("date_format", first.date_format, "the dates do not show where the year stands")
    return same


def _guess_id(survey: Survey, guesses: Guesses, place: np.ndarray, dates: list[Dates]) -> None:
    """An id of the crash repeats only in rows of one place and day. That of a junction recurs."""
    rows = _places_and_days(survey, place, dates)
    named_so = survey.named(ID_NAME.pattern)
    others = [name for name in survey.named(ID) if name not in named_so]
    if rows["day"].nunique() > 1:  # Then a junction's id recurs, and the values are proof enough.
        others += [name for name in survey.values if name not in (*named_so, *others)]
    others = [name for name in others if _may_be_id(survey, name, dates)]

    repeating = []
    for name in (*named_so, *others):
        least = 0 if name in named_so else MANY_REPEATS
        if (key := _key_of_crashes(survey, name, rows, least)) is not None:
            repeats = _repeats(survey, key, rows)
            repeating.append(((name not in named_so, name not in survey.named(ID), -repeats), key))
    if repeating:
        key = min(repeating)[1]
        doubt = None if key[-1] in named_so else "rows that share it have one place and date"
        guesses.set("crash_id", key, doubt)
        return
    unique = [name for name in named_so if not _repeats(survey, [name], rows)]
    if unique:
        guesses.set("crash_id", unique[:1])
    elif named_so:
        doubt = f"{listed(named_so)} repeats at different places, so each row counts as a crash"
        guesses.set("crash_id", None, doubt)


def _day_column(survey: Survey, dates: list[Dates]) -> str | None:
    """The one that tells the time most finely."""
    return max((own.name for own in dates), key=lambda n: survey.known(n).nunique(), default=None)


def _places_and_days(survey: Survey, place: np.ndarray, dates: list[Dates]) -> pd.DataFrame:
    rows = pd.DataFrame({"year": 0, "day": 0, "place": place})
    if name := _day_column(survey, dates):
        rows["year"] = np.nan_to_num(dates[0].years)
        rows["day"] = pd.factorize(survey.values[name])[0]
    return rows


def _mend_missing_ids(
    survey: Survey, guesses: Guesses, place: np.ndarray, dates: list[Dates], position: Sequence[str]
) -> None:
    """Rows without an id that share a place and a day are probably the people of one crash."""
    rows, key = _places_and_days(survey, place, dates), guesses.keys.get("crash_id", [])
    ids = _codes(survey, key) if key else np.full(len(rows), -1)
    twins = rows[(ids < 0) & (place >= 0)].duplicated()
    day = _day_column(survey, dates)
    has_days = rows["day"].nunique() > 12 * rows["year"].nunique()
    if not (day and has_days and twins.mean() > 5 * MANY_REPEATS):
        return
    wider = [*key, day, *position]
    splits_no_crash = (
        key
        and position
        and _repeats(survey, key, rows) == _repeats(survey, [day, *position, *key], rows)
    )
    found = f"{twins.sum():,} rows have no id, but an earlier row's place and date"
    if splits_no_crash:
        guesses.set("crash_id", wider, f"{found}, and are taken for people in its crash")
    else:
        remedy = f"crash_id={','.join(wider)}" if position else "a column that ties them together"
        guesses.doubts["crash_id"] = f"{found}. If they are people or vehicles, add {remedy}"


def _may_be_id(survey: Survey, name: str, dates: list[Dates]) -> bool:
    is_fraction = name in survey.numbers and not survey.is_whole(name)
    is_date = name in [own.name for own in dates] or _looks_dated(survey, name)
    is_place = bool(re.search(NO_CRASH_ID, name, re.IGNORECASE))
    is_varied = survey.known(name).nunique() > len(survey) / 100
    return is_varied and not (is_fraction or is_date or is_place)


def _codes(survey: Survey, names: list[str]) -> np.ndarray:
    """A number for each combination of those columns, and -1 where the last is blank."""
    table = pd.DataFrame({name: pd.factorize(survey.values[name])[0] for name in names})
    return np.where(table[names[-1]] < 0, -1, table.groupby(names).ngroup())


def _repeats(survey: Survey, names: list[str], rows: pd.DataFrame) -> int:
    """How many rows have the id of an earlier row of their year."""
    ids = rows[["year"]].assign(id=_codes(survey, names))
    return int(ids.query("id >= 0").duplicated().sum())


def _key_of_crashes(
    survey: Survey, name: str, rows: pd.DataFrame, least_repeats: float
) -> list[str] | None:
    """The column, perhaps after a county's, if its repeats are rows of one crash."""
    found, best = None, AGREEING
    for key in ([name], *([area, name] for area in survey.named(AREA) if area != name)):
        own = rows.assign(id=_codes(survey, key)).query("id >= 0 and place >= 0")
        repeats = own.duplicated(["id", "year"]).sum()
        if repeats <= least_repeats * len(own):
            break
        recurring = own.drop_duplicates().duplicated(["id", "place"]).mean()
        agreeing = min(own.duplicated().sum() / repeats, 1 - recurring)
        if agreeing > best:
            found, best = key, agreeing
        if agreeing == 1:
            break
    return found


def _guess_severity(survey: Survey, guesses: Guesses) -> None:
    """A column whose labels are KABCO's goes first, whatever it is called."""
    few = [n for n in survey.values if 1 < survey.known(n).nunique() <= MOST_SEVERITY_CODES]
    steps = {name: kabco_steps(_labels(survey, name)) for name in few}
    named_so = [name for name in survey.named(SEVERITY) if name in few]
    ordered = [
        name
        for name, own in steps.items()
        if own and (name in named_so or _is_a_scale(name, own, _labels(survey, name)))
    ]
    ordered = [name for name in ordered if not re.search("damage|veh", name, re.IGNORECASE)]
    ordered.sort(key=lambda name: (name not in named_so, -len(set(steps[name] or ()))))
    if ordered:
        guesses.choose("severity", ordered)
        return
    # Columns such as count_severe_injuries are named alike, but count people.
    counts = r"count|num|nbr|tot|(^|[^a-z])(no|n|is)[^a-z]|flag|ind$|severe|damage"
    codes = [name for name in named_so if not re.search(counts, name, re.IGNORECASE)]
    if not codes:
        return
    labels = _labels(survey, codes[0])
    example = ",".join(f"{label}:LEVEL" for label in labels[:2])
    doubt = (
        f'nothing says which code of "{codes[0]}" is the worse ({listed(labels, 12)}). '
        f'To model severity, add severity={codes[0]} "severity_levels={{{example}}}" with all the '
        "codes, most severe first"
    )
    guesses.set("severity", None, doubt)


def _labels(survey: Survey, name: str) -> list[str]:
    return sorted(map(cells.cell_text, survey.known(name).unique()), key=cells.level_order)


def _is_a_scale(name: str, steps: list[int], labels: list[str]) -> bool:
    """Letters alone could be any code, unless the column is about injuries or holds K and O."""
    in_words = any(re.search("fatal|injur|kill", label, re.IGNORECASE) for label in labels)
    in_letters = {"K", "O"} <= set(labels) or bool(re.search("inj", name, re.IGNORECASE))
    return len(set(steps)) >= 2 and (in_words or in_letters)
