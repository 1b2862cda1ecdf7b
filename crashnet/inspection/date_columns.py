"""Which column of a crash list holds the crash's own date."""

import contextlib
from typing import NamedTuple

import numpy as np

from crashnet.errors import CrashnetError, listed
from crashnet.inspection.guesses import Guesses
from crashnet.inspection.profile import ColumnProfile, mentions
from crashnet.joins.dates import MONTH_NAMES, years_of

DATE = r"date|year|yr|time|(^|[^a-z])dt($|[^a-z])|^when$|occur|datum|fecha|jahr"
OF_THE_CRASH = r"crash|acc|coll|occur|incid|event"
PLAIN_DATE = r"^(cal(endar)?|date|time(stamp)?|year|yr|dt|when|datum|fecha|jahr|and|[ _./&-])+$"
# The office's dates lie near the crash's, and will do if the list has no other.
OF_THE_RECORD = (
    r"modif|updat|edit|creat|ent(er|ry)|load|export|extract|receiv|approv|process|submit"
    r"|proc[ _]|notif|arriv|clear|clos|chang|refresh|death|fiscal"
)
# What a date's name says it is, the likeliest to be the crash's first.
CRASH, REPORT, UNKNOWN_KIND, RECORD = range(4)
OF_OTHER_THINGS = r"birth|dob|model|make|veh|built|expir|licen|aadt"
SHORT_DATES = ["dd/mm/yy", "mm/dd/yy", "yy/mm/dd", "dd-mm-yy", "mm-dd-yy", "yy-mm-dd", "dd.mm.yy"]
SHORT_DATES += ["yymmdd", "ddmmyy", "mmddyy"]
MONTH = f"({MONTH_NAMES})[a-z]*"
WRITTEN_DATE = rf"\d{{1,4}}[-/. ](\d\d?|{MONTH})[-/. ]\d{{2,4}}\b|{MONTH}\W+(\d\d?\W+)?\d{{4}}\b"


class Dates(NamedTuple):
    """A column of dates or years, each row's year, and the format if the dates need one."""

    name: str
    years: np.ndarray
    date_format: str | None = None


def date_columns(profile: ColumnProfile) -> list[Dates]:
    """The likeliest first: the crash's own date comes before any that the office adds."""
    named_so, others = profile.named(DATE), profile.named(OF_OTHER_THINGS)
    names = [name for name in profile.values if name in profile.frame and name not in others]
    tried = [_dates(profile, n) for n in names if n in named_so or looks_dated(profile, n)]
    found = [dates for dates in tried if dates]

    def is_another_year(dates: Dates) -> bool:
        """A column of years, such as a car's, that is far from every column of dates."""
        if _kind_of_date(dates.name) == CRASH or not profile.is_year(dates.name):
            return False
        days = [other.years for other in found if not profile.is_year(other.name)]
        return bool(days) and all(np.mean(np.abs(other - dates.years) > 2) > 0.2 for other in days)

    def doubt(dates: Dates) -> tuple[bool, int, float, int]:
        mean = float(np.nanmean(dates.years)) if np.isfinite(dates.years).any() else 0.0
        return (
            profile.values[dates.name].isna().mean() > 0.5,
            _kind_of_date(dates.name),
            round(mean, 2),
            -profile.known(dates.name).nunique(),
        )

    return sorted((dates for dates in found if not is_another_year(dates)), key=doubt)


def _kind_of_date(name: str) -> int:
    for kind, words in (
        (RECORD, OF_THE_RECORD),
        (REPORT, "report"),
        (CRASH, f"{OF_THE_CRASH}|{PLAIN_DATE}"),
    ):
        if mentions(name.strip(), words):
            return kind
    return UNKNOWN_KIND


def looks_dated(profile: ColumnProfile, name: str) -> bool:
    if name in profile.numbers:
        return False
    texts = profile.known(name).head(200).astype(str)
    return bool(texts.str.match(WRITTEN_DATE, case=False).mean() > 0.8)


def _dates(profile: ColumnProfile, name: str) -> Dates | None:
    """None unless it holds years or dates. A column with a few faulty cells gets no years."""
    if profile.known(name).empty:
        return None
    is_short_number = name in profile.numbers and profile.known(name).max() < 10_000
    if is_short_number and not mentions(name, r"year|yr|jahr"):
        return None
    frame = profile.with_missing_words(name)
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
    return Dates(name, np.full(len(frame), np.nan)) if looks_dated(profile, name) else None


def guess_date(profile: ColumnProfile, guesses: Guesses) -> list[Dates]:
    """Returns the columns that give the chosen years, the chosen one first."""
    found = date_columns(profile)
    if not found:
        guesses.set(
            "crash_year", None, "no column holds a date, so all crashes count as one year's"
        )
        return []
    first = found[0]
    same = [
        other for other in found if other is first or np.mean(other.years == first.years) > 0.99
    ]
    kinds = {other.name: _kind_of_date(other.name) for other in found}
    agreeing = [other.name for other in same]
    if CRASH in (kinds[name] for name in agreeing):
        alternatives = [name for name in kinds if kinds[name] == CRASH and name not in agreeing]
        guesses.choose("crash_year", [first.name, *alternatives])
    else:
        alternatives = [name for name in kinds if name not in agreeing]
        doubt = "its name does not say that it is the crash's date"
        doubt += f", and it could also be {listed(alternatives, 4)}" if alternatives else ""
        guesses.set("crash_year", first.name, doubt)
    if first.date_format:
        guesses.set("date_format", first.date_format, "the dates do not show where the year stands")
    return same
