"""The crashes of each year, and whether they have changed by more than chance."""

import numpy as np
import pandas as pd
from scipy import stats

from crashnet.joins.coverage import WHOLE
from crashnet.tables.table import Table
from crashnet.tasks.summarise import exact

# The first years are set against the last: so many, or half of them.
MOST_YEARS = 3
# With fewer crashes, the chi-squared distribution is too rough.
FEWEST_A_YEAR = 2


def by_year(table: Table, counts: pd.DataFrame) -> pd.DataFrame:
    """`counts` has `severe` and further columns, for each row of the table."""
    found = counts.groupby(table.years.astype(int)).sum().round().astype(int)
    covered = _covered(table)
    severe = found["severe"].to_numpy()
    low, high = exact.count_interval(severe)
    step = exact.change(severe[:-1], covered[:-1], severe[1:], covered[1:])
    found.insert(0, "covered", covered)
    return found.reset_index(names="year").assign(
        severe_per_year=severe / covered,
        low=low / covered,
        high=high / covered,
        p_value=np.r_[np.nan, step["p_value"]],
        more_than_chance=np.r_[False, exact.beyond_chance(step["p_value"])],
    )


def _covered(table: Table) -> np.ndarray:
    """The part of a year, times the part of the network, that each year's rows cover."""
    rows = pd.DataFrame({"year": table.years, "site": table.site_numbers, "length": table.length})
    rows["exposure"] = rows["length"] * table.duration
    network = rows.groupby(["year", "site"])["length"].mean().groupby("year").sum().max()
    covered = (rows.groupby("year")["exposure"].sum() / network).to_numpy()
    return np.where((covered >= WHOLE) & (covered < 1), 1.0, covered.round(3))


def changes(years: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """A row for each of those counts: its yearly number in the first years, and in the last."""
    size = min(len(years) // 2, MOST_YEARS)
    first, last = years.head(size), years.tail(size)
    before, after = (part[names].sum().to_numpy() for part in (first, last))
    spans = first["covered"].sum(), last["covered"].sum()
    found = exact.change(before, spans[0], after, spans[1])
    periods = {"first_years": period(first["year"]), "last_years": period(last["year"])}
    rates = {"first_per_year": before / spans[0], "last_per_year": after / spans[1]}
    is_clear = found["p_value"] < 2 * exact.TAIL
    return pd.DataFrame({"count": names} | periods | rates | found | {"more_than_chance": is_clear})


def are_uneven(years: pd.DataFrame) -> bool:
    """Whether the severe crashes differ between the years by more than chance, by Pearson's test.

    That also finds a fall and a rise which the first and the last years do not show.
    """
    expected = years["covered"] * years["severe"].sum() / years["covered"].sum()
    if len(years) < 3 or expected.mean() < FEWEST_A_YEAR:
        return False
    return bool(stats.chisquare(years["severe"], expected).pvalue < 2 * exact.TAIL)


def period(years: pd.Series) -> str:
    return f"{years.min()}" if len(years) == 1 else f"{years.min()} to {years.max()}"
