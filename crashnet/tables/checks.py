"""Signs that a table will give a misleading model."""

import numpy as np

from crashnet.errors import listed
from crashnet.files.cells import USUAL_MISSING_CODES
from crashnet.tables import kabco
from crashnet.tables.leakage import AGREEING_SHARE, leakage_warning, parts_of_count, parts_warning
from crashnet.tables.repeats import overlap, repeat_advice, repeated_rows
from crashnet.tables.roles import METRES
from crashnet.tables.table import Table
from crashnet.tables.volumes import estimates_warning, factor_names

# Enough rows to show any leak.
SAMPLE_ROWS = 20_000
# If this many rows or more should have no crash, none at all is no chance.
FEWEST_ZEROS = 7
# A run of nines in more rows than this is a code, even where it lies near the other values.
MANY_CODE_ROWS = 20
# Lengths this many times apart are alike. Logs of lengths that spread less than that tell nothing.
ALIKE, LEAST_SPREAD = 1.25, 0.05


def table_warnings(table: Table) -> list[str]:
    roles, sample = table.roles, table.sample(SAMPLE_ROWS)
    parts = parts_of_count(sample)
    found = [
        _repeats(table),
        overlap(table),
        estimates_warning(table),
        lost_zeros(table),
        _length_against_position(table),
        _length_hardly_varies(table),
        parts_warning(parts),
        _order_of_levels(table),
        unreal_severity(table),
    ]
    found += [
        leakage_warning(sample, name)
        for name in (*roles.numeric, *roles.categorical)
        if name not in (*parts, *factor_names(roles))
    ]
    numbers = {name: table.numbers(name) for name in (*roles.exposure, *roles.numeric)}
    found += [missing_code_warning(name, values, table) for name, values in numbers.items()]
    found += [
        many_levels(name, len(table.labels(name).unique()), len(table))
        for name in roles.categorical
    ]
    return [f"{table.origin.name}: {text}" for text in found if text]


def _repeats(table: Table) -> str | None:
    repeated = repeated_rows(table)
    if not repeated.any():
        return None
    first = table.first_row(repeated)
    advice = repeat_advice(table)
    return f"{repeated.sum():,} rows repeat a site and year, first row {first}. {advice}"


def lost_zeros(table: Table) -> str | None:
    """Whatever the risks, ones**2 / (2 * twos) sites or more have no crash (Chao's bound)."""
    totals = {"rows": table.counts}
    if table.is_panel:
        totals["sites"] = np.bincount(table.sites, table.counts)
    for things, counts in totals.items():
        zeros, ones, twos = (int(np.sum(counts == k)) for k in range(3))
        least = ones * (ones - 1) / (2 * (twos + 1))
        if least >= FEWEST_ZEROS and zeros <= (least - FEWEST_ZEROS) / 5:
            return (
                f"sites without crashes seem to be lost, as after an inner join: {zeros:,} "
                f"{things} have none, where the {ones:,} with one crash imply {least:,.0f} or "
                "more. The model then predicts too many, and too little effect of volume. Add them "
                "with a count of 0."
            )
    return None


def share_agreeing(length: np.ndarray, span: np.ndarray) -> float:
    """The share of rows whose length is end minus begin, in whichever two units."""
    known = (length > 0) & (span > 0)
    if not known.any():
        return 0.0
    length, span = length[known], span[known]
    factors = {one / other for one in METRES.values() for other in METRES.values()}
    # Mileposts and lengths are often rounded to hundredths, each on its own.
    return max(np.isclose(length / f, span, rtol=0.05, atol=0.011).mean() for f in factors)


def _length_against_position(table: Table) -> str | None:
    roles = table.roles
    if not (roles.length and roles.position):
        return None
    span = np.abs(table.numbers(roles.end) - table.numbers(roles.begin))
    share = share_agreeing(table.length, span)
    if share >= AGREEING_SHARE:
        return None
    return (
        f'column "{roles.length}" is not "{roles.end}" minus "{roles.begin}" in {1 - share:.0%} of '
        "the rows. Check that it is each segment's own length, and not that of its route."
    )


def has_equal_lengths(length: np.ndarray) -> bool:
    """Whether the middle half of the road is in segments of nearly one length.

    Little then tells the effect of length, and the few short segments differ in other ways too.
    """
    length = length[length > 0]
    if not len(length):
        return False
    low, high = np.quantile(length, [0.25, 0.75], weights=length, method="inverted_cdf")
    return bool(high <= ALIKE * low)


def _length_hardly_varies(table: Table) -> str | None:
    roles = table.roles
    if not roles.length or roles.length_offset or np.ptp(table.length) == 0:
        return None
    if np.log(table.length).std() >= LEAST_SPREAD:
        return None
    return (
        f'column "{roles.length}" hardly varies '
        f"({table.length.min():g} to {table.length.max():g}), "
        "so its fitted effect is chance, and may be huge. Add data.length_offset=true."
    )


def _order_of_levels(table: Table) -> str | None:
    if not table.roles.levels:
        return None
    letters = list(table.roles.level_letters.values())
    first, *_, last = (table.numbers(name).sum() for name in table.roles.levels)
    if (letters != sorted(letters, key=kabco.rank)) if all(letters) else first > 2 * last:
        return (
            f"data.severity should begin with the most severe, but is {listed(table.roles.levels)}."
        )
    return None


def unreal_severity(table: Table) -> str | None:
    crashes = {name: np.nansum(table.numbers(name)) for name in table.roles.levels}
    return kabco.share_warning(table.roles.level_letters, crashes) if crashes else None


def missing_code_warning(name: str, values: np.ndarray, table: Table | None = None) -> str | None:
    """A run of nines that stands far from all other values."""
    is_code = np.isin(values, USUAL_MISSING_CODES)
    if not is_code.any():
        return None
    others = values[~is_code & ~np.isnan(values)]
    if not len(others):
        return None
    low, high = others.min(), others.max()
    for code in USUAL_MISSING_CODES:
        rows = int(np.sum(values == code))
        if rows and _stands_apart(code, rows, low, high):
            return (
                f'column "{name}" has {code} in {rows:,} rows, far from its other values '
                f"({low:g} to {high:g}). If it means missing, {_code_advice(code, name, table)}."
            )
    return None


def _code_advice(code: int, name: str, table: Table | None) -> str:
    """A missing code holds for every column, so it is no remedy where it is a real value in one."""
    for other in table.roles.columns if table else ():
        assert table is not None
        if other == name:
            continue
        if table.stored[other].dtype != float:
            is_real = str(code) in table.labels(other).categories
        else:
            is_real = code in table.numbers(other) and not missing_code_warning(
                other, table.numbers(other)
            )
        if is_real and code > 0:
            return f'empty those cells; data.missing_codes would also take the {code} in "{other}"'
    return f'add "data.missing_codes=[{code}]"'


def _stands_apart(code: int, rows: int, low: float, high: float) -> bool:
    gap = max(low - code, code - high)
    if gap <= 0:
        return False
    if code < 0 <= low:
        return True
    if abs(code) <= 99:  # 99 is often a real value, so it needs a wider gap than 999.
        return gap > high - low
    return gap > (high - low) / 2 or rows > MANY_CODE_ROWS


def many_levels(name: str, levels: int, rows: int) -> str | None:
    if levels <= max(rows / 2, 5):
        return None
    return (
        f'column "{name}" has {levels:,} levels in {rows:,} rows, too many to learn from. '
        "If it is an id name it in data.site, and if a number in data.numeric."
    )
