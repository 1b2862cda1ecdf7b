"""A fitted model as a torch module, from the user's own columns to the expected crashes."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor, nn
from torch.nn import functional

from crashnet.errors import CrashnetError, listed, warn
from crashnet.models.context_selection import ContextImputer
from crashnet.models.graphs.activations import ACTIVATIONS
from crashnet.models.graphs.graph import LOG_DURATION, Graph, Layer
from crashnet.models.input_checks import warn_of_flags
from crashnet.models.inputs import input_roles, model_table, with_inventory, with_years_stacked
from crashnet.tables.encoder import Column, Encoder, Feature
from crashnet.tables.table import Table

FUNCTIONS: dict[str, Callable[[Tensor], Tensor]] = {
    **{name: function for name, (function, _) in ACTIVATIONS.items()},
    "softplus": lambda z: functional.softplus(z, threshold=40),
    "exp": torch.exp,
    "log": torch.log,
    "square": torch.square,
    "softmax": lambda z: z.softmax(dim=1),
}
Values = dict[str, Tensor]


class Dense(nn.Module):
    bounds: Tensor | None

    def __init__(self, item: Layer) -> None:
        super().__init__()
        self.sources, self.function = item.sources, item.function
        self.network = item.network.module().double() if item.network else None
        self.weight = nn.Parameter(torch.tensor(item.weight, dtype=torch.float64))
        self.bias = nn.Parameter(torch.tensor(item.bias, dtype=torch.float64))
        self.register_buffer("bounds", None if item.bounds is None else torch.tensor(item.bounds))

    def forward(self, values: Values) -> Tensor:
        joined = torch.cat([values[source] for source in self.sources], dim=1)
        if self.network is not None:
            joined = self.network(joined)
        total = functional.linear(joined, self.weight, self.bias)
        if self.bounds is not None:
            total = total.clamp(self.bounds[0], self.bounds[1])
        return FUNCTIONS[self.function](total)


class RateModule(nn.Module):
    """One encoder and its graph: from each column's values to crashes per unit of duration."""

    def __init__(
        self,
        encoder: Encoder,
        graph: Graph,
        imputer: ContextImputer | None,
        columns: Sequence[Column],
    ) -> None:
        super().__init__()
        self.encoder, self.imputer = encoder, imputer
        self.levels = {column.name: column.levels for column in columns}
        self.layers = nn.ModuleDict({item.name: Dense(item) for item in graph.needed_for("rate")})

    def forward(self, columns: Values, duration: Tensor) -> Tensor:
        encoder, zeros = self.encoder, torch.zeros_like(duration)
        features = [
            (self._value(f, columns[f.column]) - f.center) / f.scale for f in encoder.features
        ]
        x, factor = torch.stack([zeros, *features], dim=1)[:, 1:], zeros + 1
        if self.imputer:
            x, factor = self._with_usual_context(x, columns, self.imputer)
        offset = sum(
            (columns[name].log() for name in encoder.offsets), zeros + encoder.offset_shift
        )
        values = {"x": x, "offset": offset[:, None], LOG_DURATION: duration.log()[:, None]}
        for name, dense in self.layers.items():
            values[name] = dense(values)
        return values["rate"][:, 0] * factor

    def _value(self, feature: Feature, values: Tensor) -> Tensor:
        if feature.kind == "level":
            column = self.encoder.column(feature.column)
            found = column.match(pd.Categorical(self.levels[feature.column]))
            lookup = self.encoder.level_values(feature)
            return values.new_tensor(lookup[np.append(found, -1)])[values.long()]
        if feature.kind == "missing":
            return values.isnan().to(values.dtype)
        if feature.kind == "log":
            return values.log()
        values, held_at = values.nan_to_num(feature.fill), self.encoder.limits(feature)
        return values.clamp(*held_at) if held_at else values

    def _with_usual_context(
        self, x: Tensor, columns: Values, imputer: ContextImputer
    ) -> tuple[Tensor, Tensor]:
        is_context = torch.tensor(self.encoder.is_context, device=x.device)
        unknown = columns[next(c.name for c in self.encoder.columns if c.is_context)].isnan()
        weight, filled = x.new_tensor(imputer.weight), x.clone()
        filled[:, is_context] = x[:, ~is_context] @ weight[:-1] + weight[-1]
        factor = 1 + (imputer.factor - 1) * unknown.to(x.dtype)
        return torch.where(unknown[:, None], filled, x), factor


class TorchModel(nn.Module):
    """Expected crashes, (rows,), from a DataFrame or from the tensor that `inputs` makes of it.

    Attributes:
        columns: The names of that tensor's columns.
        levels: For each column of levels, what its numbers 0, 1, ... stand for; -1 is unseen.
    """

    def __init__(self, model: Any, parts: Sequence[Any], group: str | None = None) -> None:
        """`parts` are the model itself, or its local models in the order of `group`'s levels."""
        super().__init__()
        self._model, self._group = model, group
        self.columns = [column.name for column in model.columns]
        if model.roles.duration_column and model.roles.duration_column not in self.columns:
            self.columns.append(model.roles.duration_column)
        self.levels = {column.name: column.levels for column in model.columns if column.levels}
        # Local models may each know other levels of a column.
        for name, known in self.levels.items():
            theirs = [c.levels for part in parts for c in part.columns if c.name == name]
            self.levels[name] = tuple(dict.fromkeys(sum(theirs, known)))
        columns = [Column(name, levels=levels) for name, levels in self.levels.items()]
        self.rates = nn.ModuleList(
            RateModule(p.encoder, p.graph, p.imputer, columns) for p in parts
        )
        self.eval()

    def inputs(self, frame: pd.DataFrame, *, inventory: pd.DataFrame | None = None) -> Tensor:
        """(rows, columns) in the module's type: numbers in the table's units, levels by number."""
        model = with_inventory(self._model, inventory)
        table: Table = model_table(model, with_years_stacked(model, frame), input_roles(model))
        warn_of_flags(model, table.take(table.has_exposure))
        values = np.zeros((len(table), len(self.columns)))
        for index, name in enumerate(self.columns):
            if name in self.levels:
                values[:, index] = Column(name, levels=self.levels[name]).match(table.labels(name))
            else:
                values[:, index] = table.numbers(name)
        return torch.tensor(values, dtype=next(self.parameters()).dtype)

    def forward(self, x: Tensor | pd.DataFrame) -> Tensor:
        if isinstance(x, pd.DataFrame):
            x = self.inputs(x)
        if x.ndim != 2 or x.shape[1] != len(self.columns):
            raise CrashnetError(
                f"The module takes (rows, {len(self.columns)}), not {tuple(x.shape)}. "
                "Make the tensor with module.inputs(frame)."
            )
        if x.requires_grad and self.levels:
            warn(
                f"A category has no gradient, so that of {listed(self.levels)} is 0 whatever its "
                "effect. To compare two levels, use crashnet.what_if."
            )
        x, roles = x.to(next(self.parameters())), self._model.roles
        columns = dict(zip(self.columns, x.T, strict=True))
        zeros = x.new_zeros(len(x))
        exposed = zeros == 0
        for name in {*roles.exposure, roles.duration_column} & set(columns):
            exposed = exposed & (columns[name] > 0)
            columns[name] = torch.where(columns[name] > 0, columns[name], 1.0)
        part = columns[self._group].long() if self._group else zeros.long()
        duration = columns[roles.duration] if roles.duration_column else roles.duration or 1.0
        rates = torch.stack([rate(columns, zeros + duration) for rate in self.rates], dim=1)
        expected = rates.gather(1, part.clamp(min=0)[:, None])[:, 0] * duration
        return torch.where(exposed & (part >= 0), expected, torch.nan)
