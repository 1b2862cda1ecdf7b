"""The crashes of each year, and whether they have changed by more than chance."""

import numpy as np
import pandas as pd
from scipy import stats

from crashnet.errors import listed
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
    step["p_value"][np.diff(found.index) > 1] = np.nan
    found.insert(0, "covered", covered)
    return found.reset_index(names="year").assign(
        severe_per_year=severe / covered,
        low=low / covered,
        high=high / covered,
        p_value=np.r_[np.nan, step["p_value"]],
        more_than_chance=np.r_[False, exact.beyond_chance(step["p_value"])],
    )


def _covered(table: Table) -> np.ndarray:
    """The part of each year that the rows cover."""
    of_sites = pd.Series(table.duration).groupby([table.years, table.site_numbers]).sum()
    covered = of_sites.groupby(level=0).max().to_numpy()
    return np.where((covered >= WHOLE) & (covered < 1), 1.0, covered.round(3))


def uneven_network(table: Table) -> str | None:
    """Roads that join the table bring their crashes with them, but so many cannot be known."""
    length = pd.Series(table.length).groupby([table.years, table.site_numbers]).mean()
    sizes = length.groupby(level=0).sum()
    if sizes.min() >= WHOLE * sizes.max():
        return None
    return (
        f"The table has {1 - sizes.min() / sizes.max():.0%} "
        f"{'less road' if table.roles.length else 'fewer sites'} in {sizes.idxmin():g} than in "
        f"{sizes.idxmax():g}, so a change between the years may come from that."
    )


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
    is_unbroken = years.max() - years.min() + 1 == len(years) > 1
    return f"{years.min()} to {years.max()}" if is_unbroken else listed(years, 30)
