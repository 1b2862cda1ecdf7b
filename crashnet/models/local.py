"""One model per group, behind the interface of one."""

import dataclasses
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from crashnet.data.encoding import Column
from crashnet.data.table import Table
from crashnet.errors import CrashnetError, nearest
from crashnet.models.distributions import CountDistribution, Mixed
from crashnet.models.graph_model import GraphModel
from crashnet.models.model import Model


@dataclass(eq=False, kw_only=True, repr=False)
class LocalModel(Model):
    members: dict[str, GraphModel]

    @property
    def _group(self) -> Column:
        groups = tuple(self.members)
        return Column(self.roles.group or "", typical=groups[0], levels=groups)

    @property
    def columns(self) -> tuple[Column, ...]:
        found = {c.name: c for member in self.members.values() for c in member.columns}
        return tuple((found | {self._group.name: self._group}).values())

    def _parts(self, table: Table) -> Iterator[tuple[np.ndarray, GraphModel, Table]]:
        labels = table.labels(self._group.name)
        positions = self._group.match(labels)
        if (positions < 0).any():
            row = int(positions.argmin())
            raise CrashnetError(
                f"{table.origin.cell(table.frame.index[row], self._group.name)}: there is no "
                f'local model for "{labels[row]}", which had no training rows. If it has very few '
                f"sites, merge it with another group. {nearest(labels[row], self.members)}"
            )
        for position, member in enumerate(self.members.values()):
            if len(rows := np.flatnonzero(positions == position)):
                yield rows, member, table.take(rows)

    def _each(self, table: Table, compute: Callable[..., Any], dtype: Any = float) -> np.ndarray:
        values = np.empty(len(table), dtype=dtype)
        for rows, member, part in self._parts(table):
            values[rows] = compute(member, part, rows)
        return values

    def mean(self, table: Table) -> np.ndarray:
        return self._each(table, lambda member, part, _: member.mean(part))

    def mean_unseen(self, table: Table) -> np.ndarray:
        return self._each(table, lambda member, part, _: member.mean_unseen(part))

    def alpha(self, table: Table, mean: np.ndarray, of_sites: bool = False) -> np.ndarray:
        return self._each(
            table, lambda member, part, rows: member.alpha(part, mean[rows], of_sites)
        )

    def flags(self, table: Table) -> np.ndarray:
        return self._each(table, lambda member, part, _: member.flags(part), object)

    def distribution(self, table: Table) -> CountDistribution:
        return Mixed(
            [(rows, member.distribution(part)) for rows, member, part in self._parts(table)]
        )

    def adapted(self, names: dict[str, str], length: str, factor: float) -> Self:
        members = {
            group: member.adapted(names, length, factor) for group, member in self.members.items()
        }
        return dataclasses.replace(self, members=members)


def members_of(model: Model, table: Table) -> list[tuple[str, GraphModel, np.ndarray]]:
    """(group, model, row positions) for each local model, or the one model with no group's name."""
    if isinstance(model, LocalModel):
        names = {id(member): group for group, member in model.members.items()}
        return [(names[id(member)], member, rows) for rows, member, _ in model._parts(table)]
    assert isinstance(model, GraphModel)
    return [("", model, np.arange(len(table)))]


def member_of(model: Model, group: str | None) -> GraphModel:
    """The model itself, or one group's among local models."""
    if isinstance(model, GraphModel):
        return model
    assert isinstance(model, LocalModel)
    if group not in model.members:
        raise CrashnetError(
            f"This is one model per group: add group=NAME. {nearest(group, model.members)}"
        )
    return dataclasses.replace(
        model.members[group],
        roles=model.roles,
        simulated=model.simulated,
        name=f"{model.name} {group}",
    )
