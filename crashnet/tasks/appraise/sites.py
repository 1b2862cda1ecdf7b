"""The sites of an appraisal with their expected crashes, from one run or from two."""

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from crashnet.errors import CrashnetError, collected_warnings, listed, warn
from crashnet.files import cells
from crashnet.history.spatial import mean_covariance
from crashnet.joins.filters import passes
from crashnet.models.model import Model
from crashnet.safety.projects.network import Network
from crashnet.safety.screening.named_list import Ranking
from crashnet.safety.screening.ranking import Screening, spatial_covariance
from crashnet.safety.screening.records import site_sums
from crashnet.tables.roles import METRES, Roles, named
from crashnet.tasks.appraise.crash_costs import CrashCosts
from crashnet.tasks.appraise.target_crashes import TargetCrashes, share_outside, target_crashes
from crashnet.tasks.appraise.treatments import Effect, Treatment

T = TypeVar("T")


class Run(NamedTuple):
    model: Model
    found: Ranking


def shared_roles(models: Sequence[Model]) -> Roles:
    """The first model's, with the types of both."""
    first, last = models[0].roles, models[-1].roles
    if first.level_letters != last.level_letters:
        levels = (listed(roles.severity) or "none" for roles in (first, last))
        raise CrashnetError(
            "The segments' run has the severity levels {}, and the intersections' run has {}. One "
            "budget needs the same in both: train them with one data.severity.".format(*levels)
        )
    return dataclasses.replace(first, types=named(*first.types, *last.types))


@dataclass(frozen=True, eq=False)
class Sites:
    """Every array has the sites of the first run, and then those of the second."""

    runs: Sequence[Run]
    roles: Roles
    costs: CrashCosts
    network: Network
    _found: dict = field(default_factory=dict)

    @cached_property
    def exists(self) -> np.ndarray:
        return np.concatenate([_existing(run.found.screening) for run in self.runs])

    @cached_property
    def rank(self) -> np.ndarray:
        """Where each site stands in its own run's list."""
        return np.concatenate([np.argsort(run.found.screening.order) for run in self.runs])

    @cached_property
    def names(self) -> np.ndarray:
        return self.in_order([run.found.names.names for run in self.runs])

    @cached_property
    def legs(self) -> pd.DataFrame:
        from crashnet.safety.projects.intersections import legs_of

        return legs_of(self.network)

    def in_order(self, values: Sequence[np.ndarray]) -> np.ndarray:
        """From a value for each row of each run's list."""
        tables = self.network.table_of
        return np.concatenate([np.asarray(v)[self.rank[tables == n]] for n, v in enumerate(values)])

    def _by_run(self, at: np.ndarray) -> Iterator[tuple[Run, np.ndarray, np.ndarray]]:
        """Each run that has some of the sites `at`: which they are, and their numbers in it."""
        for number, run in enumerate(self.runs):
            if len(own := np.flatnonzero(self.network.table_of[at] == number)):
                yield run, own, at[own] - number * len(self.network.tables[0])

    def _once(self, compute: Callable[..., T], run: Run, *key: Any) -> T:
        if (key := (compute.__name__, id(run.found), *key)) not in self._found:
            self._found[key] = compute(run.model, run.found.screening, run.found.table, *key[2:])
        return self._found[key]

    def target(self, effect: Effect, at: np.ndarray) -> TargetCrashes:
        """At those sites."""
        crashes, cost = np.zeros((2, len(at), max(len(self.roles.severity), 1)))
        variance, common = np.zeros((2, len(at)))
        for run, own, rows in self._by_run(at):
            found = self._once(target_crashes, run, _its_crashes(effect), self.costs)
            crashes[own], cost[own] = found.crashes[rows], found.cost[rows]
            variance[own], common[own] = found.relative_variance[rows], found.common[rows]
        return TargetCrashes(crashes, cost, variance, common, [])

    def notes(self, effect: Effect) -> list[str]:
        """The assumptions that have gone into its targets."""
        found = (each for key, each in self._found.items() if key[2] == _its_crashes(effect))
        return list(dict.fromkeys(note for each in found for note in each.notes))

    def outside(
        self, types: tuple[str, ...], others: tuple[str, ...], at: np.ndarray
    ) -> np.ndarray:
        """Of those sites' crashes of the `types`, the share that has none of the `others`."""
        share = np.zeros(len(at))
        for run, own, rows in self._by_run(at):
            share[own] = self._once(share_outside, run, types, others)[rows]
        return share

    def covariance(self, length: np.ndarray) -> np.ndarray:
        """Of the risks of two sites within a project of that length, as within a corridor."""
        miles = length * METRES[self.roles.length_unit or "mi"] / METRES["mi"]
        return mean_covariance(spatial_covariance(self.runs[0].model), miles)

    def passing(self, treatment: Treatment, where: str) -> list[np.ndarray | None]:
        """Each table's sites that pass the site filter, or None where it is not for that table."""
        found: list[np.ndarray | None] = []
        key, errors = f"{where}: site_filter", []
        for model, ranking in self.runs:
            ids = named(*model.roles.site, model.roles.route)
            try:
                with collected_warnings() as messages:
                    found.append(passes(ranking.rows, treatment.site_filter, key, ids))
            except CrashnetError as error:
                found.append(None)
                lacks_columns = bool(cells.absent(ranking.rows, treatment.site_filter))
                errors.append((lacks_columns, " ".join([str(error), *messages])))
                continue
            for message in messages:
                warn(message)
        if len(errors) == len(found):
            text = min(errors)[1]
            raise CrashnetError(text if text.startswith(key) else f"{key}: {text}")
        return found

    def is_for(self, treatment: Treatment) -> np.ndarray:
        """The sites of the kind that it applies to, whose run knows its types."""
        types = tuple(name for effect in treatment.effects for name in effect.types)
        kinds = ["segments" if run.model.roles.length else "intersections" for run in self.runs]
        of_runs = [
            treatment.applies_to in (None, kind) and _has_types(run, types)
            for run, kind in zip(self.runs, kinds, strict=True)
        ]
        return self.exists & np.array(of_runs)[self.network.table_of]

    @cached_property
    def years(self) -> np.ndarray:
        return np.unique(np.concatenate([run.found.table.years for run in self.runs]))

    def record(self, sites: np.ndarray) -> np.ndarray:
        """(years, sites, columns): all their crashes, and those of each level and type; or NaN."""
        names = (self.roles.count, *self.roles.subtotals)
        record = np.full((len(self.years), len(sites), len(names)), np.nan)
        for (_, found), own, rows in self._by_run(sites):
            table = found.table
            known = [n for n, name in enumerate(names) if n == 0 or name in table.roles.subtotals]
            values = np.column_stack([table.counts, *(table.numbers(names[n]) for n in known[1:])])
            years = np.searchsorted(self.years, np.unique(table.years))
            record[np.ix_(years, own, np.array(known))] = site_sums(
                found.screening, table, values, rows
            )
        return record


def _its_crashes(effect: Effect) -> Effect:
    """What effects on the same crashes have in common."""
    return Effect(cmf=0, types=effect.types, severity=effect.severity)


def _has_types(run: Run, types: tuple[str, ...]) -> bool:
    return set(types) <= set(run.model.roles.types)


def _existing(screening: Screening) -> np.ndarray:
    """Earlier versions of a segment would be treated, and paid for, beside the present ones."""
    sites = screening.sites
    last, is_recent = sites.years.max(), sites.years == sites.years.max()
    if is_recent.all():
        return is_recent
    if sites.roles.position:
        crashes = screening.estimates["observed"][~is_recent].sum()
        warn(
            f"{np.sum(~is_recent):,} sites no longer exist in {last:g} and are left out, with "
            f"their {crashes:,.0f} crashes. "
            "method=forecast counts their crashes for the present sites."
        )
        return is_recent
    warn(
        f"{np.sum(~is_recent):,} sites have no row for {last:g}, the first of them in row "
        f"{sites.first_row(~is_recent)}. They are appraised on their earlier years. Remove any "
        "that have been closed or rebuilt since."
    )
    return np.ones(len(sites), dtype=bool)
