"""The day and the hour of each crash, by the clock of the place where it happened."""

import zoneinfo

import numpy as np
import pandas as pd

from crashnet.errors import CrashnetError, warn
from crashnet.files import cells
from crashnet.joins.dates import EXCEL_DAYS, TICKS_PER_SECOND
from crashnet.joins.settings import JoinSettings

_CLOCK = r"(?i)(?:^|[T ,:_])(\d\d?):(\d\d)(?::\d\d(?:[.,]\d+)?)? *(?:([ap])(?:\.?m\.?|$))?(.*)$"
_UTC = r"(?i) *(Z|UTC|GMT|\+00(:?00)?)"
DAY = 24 * 60
# At most this share of real crashes is put at midnight exactly, even where times are whole hours.
MOST_AT_MIDNIGHT = 0.1
ENOUGH_TIMES = 20


def local_times(
    frame: pd.DataFrame, date: str | None, days: np.ndarray, settings: JoinSettings
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's day and hour, or NaT and NaN. `days` are those that the column `date` gives."""
    name, unknown = settings.crash_time or date, np.full(len(frame), np.nan)
    if not name:
        return days, unknown
    codes, texts = cells.distinct(cells.column(frame, name))
    minutes, is_utc = _minutes(pd.Series(texts, dtype=object), bool(settings.crash_time))
    minutes, where = minutes[codes], f'{cells.origin_of(frame).name}, column "{name}"'
    known = minutes[~np.isnan(minutes)]
    # A date without a time is often written with one: midnight, in summer and in winter time.
    if len(np.unique(known)) <= 2 and not (settings.crash_time and known.any()):
        if settings.crash_time:
            raise CrashnetError(f"{where} holds no times such as 14:35 or 1435. Check crash_time.")
        return days, unknown
    if is_utc and not settings.time_zone:
        warn(
            f"{where} is in UTC, so the matched crashes get no day or hour. To give them those, "
            "add the local zone, as in time_zone=America/Chicago."
        )
        return np.full(len(days), np.datetime64("NaT", "D")), unknown
    if len(known) >= ENOUGH_TIMES and known.min() >= 60 and known.max() < 13 * 60:
        warn(
            f"{where} has only the hours 1 to 12, so the matched crashes get no hour. Put AM and "
            "PM into the same column."
        )
        return days, unknown
    if np.mean(known == 0) > MOST_AT_MIDNIGHT:
        warn(
            f"{where}: {np.mean(known == 0):.0%} of the times are 0:00, which is taken for unknown."
        )
        minutes[minutes == 0] = np.nan
    if not is_utc:
        return days, minutes // 60
    times = pd.DatetimeIndex(days, tz="UTC") + pd.to_timedelta(minutes, "min")
    local = times.tz_convert(_zone(settings.time_zone or "")).tz_localize(None)
    return np.where(local.isna(), days, local.to_numpy("M8[D]")), local.hour.to_numpy(float)


def _zone(name: str) -> zoneinfo.ZoneInfo:
    if name not in zoneinfo.available_timezones():
        raise CrashnetError(f'There is no time_zone "{name}". Give one such as America/Chicago.')
    return zoneinfo.ZoneInfo(name)


def _minutes(texts: pd.Series, is_time: bool) -> tuple[np.ndarray, bool]:
    """Since midnight, and whether they are in UTC. If it `is_time`, a number such as 1435 is."""
    clock = texts.str.extract(_CLOCK)
    hour, half = clock[0].astype(float), clock[2].str.casefold()
    hour = hour.mask(half.notna(), hour % 12 + 12 * (half == "p"))
    minutes = 60 * hour + clock[1].astype(float)
    if minutes.notna().any():
        is_utc = clock[3].dropna().str.fullmatch(_UTC).mean() > 0.5
        return (minutes.where(minutes <= DAY) % DAY).to_numpy(float), bool(is_utc)
    numbers = pd.to_numeric(texts, errors="coerce").astype(float)
    ticks = texts.str.len().map(TICKS_PER_SECOND).where(texts.str.isdigit())
    ticks = ticks.mask(texts.str.fullmatch(r"(19|20)\d{10}"))  # Such as 202103141435.
    if ticks.notna().any():
        return (numbers // ticks // 60 % DAY).to_numpy(float), True
    if numbers.between(EXCEL_DAYS.start, EXCEL_DAYS.stop).any() or (is_time and numbers.max() < 1):
        return ((numbers % 1 * DAY).round() % DAY).to_numpy(float), False
    if not is_time:
        return np.full(len(texts), np.nan), False
    is_hours = numbers[~numbers.isin([25, 99])].max() <= 24  # Those two are codes for unknown.
    hour, minute = (numbers, 0 * numbers) if is_hours else divmod(numbers, 100)
    minutes = (60 * hour + minute).where((hour >= 0) & (minute < 60))
    return (minutes.where(minutes <= DAY) % DAY).to_numpy(float), False
