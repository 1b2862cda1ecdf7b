"""From a model's name to a fitted model. conf/model/NAME.yaml says which family fits it."""

import importlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from crashnet import threads, user_code
from crashnet.errors import CrashnetError, collected_warnings, nearest, warn
from crashnet.models.context_selection import with_selected_context
from crashnet.models.dispersion_head import with_dispersion_head
from crashnet.models.graph_model import GraphModel
from crashnet.models.local import LocalModel, named_members
from crashnet.models.model import Model
from crashnet.models.provenance import (
    code_from,
    from_record,
    with_network_arguments,
    with_provenance,
)
from crashnet.models.settings import ModelSettings, families
from crashnet.models.shares.regressions import fit_share_regressions, with_shares
from crashnet.networks.options import FitOptions, default_options
from crashnet.presets import preset
from crashnet.settings import build
from crashnet.tables.own_columns import with_added, without_dropped
from crashnet.tables.table import Table

LOCAL = "_local"


@dataclass(frozen=True)
class ModelSpec:
    """A model before it is fitted: its name and all its settings, `family` and `local` included."""

    name: str
    values: Mapping[str, Any]

    @property
    def family(self) -> str:
        name = self.values.get("family")
        if name not in families():  # The name may come from a saved file.
            known = sorted(families())
            raise CrashnetError(f'There is no model family "{name}". {nearest(name, known)}')
        return name

    @property
    def tags(self) -> type[ModelSettings]:
        return families()[self.family]

    @property
    def module(self) -> ModuleType:
        threads.set_short_spin_wait()
        return importlib.import_module(self.tags.code)

    @property
    def settings(self) -> Any:
        """The family's preset fills in what a user's file lacks."""
        values = with_network_arguments(self.values) if self.tags.has_users_code else self.values
        return build(self.tags, preset("model", self.family) | dict(values), "model.")

    def checked(self) -> "ModelSpec":
        """Itself, or an error about a wrong setting before any work is done."""
        _ = self.settings, self.module
        return self

    def named(self, name: str) -> "ModelSpec":
        return ModelSpec(name, self.values)

    def changed(self, **changes: Any) -> "ModelSpec":
        values = dict(self.values)
        for key, value in changes.items():
            if key.startswith("network.") and user_code.is_target(values.get("network")):
                values["network"] = values["network"] | {key.removeprefix("network."): value}
            else:
                values[key] = value
        return ModelSpec(self.name, values)

    @property
    def source(self) -> bytes:
        """The text of the user's own code, where a file names that."""
        code = with_network_arguments(self.values).get("network")
        return user_code.source_of(code) if code and user_code.is_target(code) else b""


def spec_for(name: str, /, **changes: Any) -> ModelSpec:
    """A preset or a .yaml file with `changes`. NAME_local is one NAME per group."""
    base = name.removesuffix(LOCAL)
    values, label = preset("model", base), Path(base).stem
    if base != name:
        values["local"], label = True, label + LOCAL
    return ModelSpec(label, values | changes)


def spec_of(model: Model, network: Any = None) -> ModelSpec:
    """How `model` was made. A setting that is newer than the model takes its default."""
    name = model.name.removesuffix("_calibrated")
    if model.tags.has_users_code:
        code = code_from(network) or code_of(model)
        if code is None:
            raise CrashnetError(
                f"Training {name} again needs the code of its network. Pass it to update, as "
                "network=FILE.yaml or in Python as network=make."
            )
        return ModelSpec(name, from_record(model.settings, code))
    if network is not None:
        raise CrashnetError(f"{name} has no network of your own. Leave network out.")
    defaults = preset("model", model.family) if model.family in families() else {}
    if "members" in defaults:  # Before that setting, every perceptron was a single network.
        defaults["members"] = 1
    return ModelSpec(name, defaults | model.settings)


def code_of(model: Model) -> Any:
    """The code of a user's network, if it has been passed in this process."""
    networks = [n for member in named_members(model).values() for n in member.graph.user_networks]
    return networks[0].code if networks else None


def fit_model(spec: ModelSpec, table: Table, options: FitOptions) -> Model:
    """`table` holds training rows only, all with exposure and a count."""
    settings = spec.settings
    table = with_added(table, settings.add_columns)
    if settings.local and not table.roles.group:
        warn(f"{spec.name} is one model for all rows, because data.group names no column.")
    is_local, fit, members = settings.local and table.roles.group, spec.module.fit, {}
    inputs = without_dropped(table, settings.drop_columns)
    for name, rows, of_fit in _groups(inputs, options) if is_local else [(None, inputs, options)]:
        with nullcontext() if name is None else _naming_group(name), without_idle_threads(options):
            rows.require_crashes()
            rows = _with_context(rows, settings.uses_context)
            members[name or ""] = completed(fit(settings, rows, of_fit), rows, settings, of_fit)
    model = LocalModel(roles=table.roles, members=members) if is_local else members[""]
    model.roles = table.roles  # As after pruning, a dropped column keeps its role.
    return with_provenance(model, spec.name, spec.values, table)


def fit_preset(name: str, table: Table) -> Model:
    """A preset as it is, for a comparison."""
    return fit_model(spec_for(name), table, default_options(name))


def completed(model: GraphModel, table: Table, settings: Any, options: FitOptions) -> GraphModel:
    """With what every family gets: an imputer for unknown context, and the subtotals' shares."""
    if settings.is_network and settings.dispersion_head:
        model = with_dispersion_head(model, table)
    model = model.with_imputer(table)
    if not table.roles.subtotals:
        return model
    if not settings.is_network:
        return with_shares(model, fit_share_regressions(model, table, options.seed))
    from crashnet.networks.shares import with_share_networks  # Only networks wait for torch.

    return with_share_networks(model, table, options)


@contextmanager
def without_idle_threads(options: FitOptions) -> Iterator[None]:
    """A stage of training takes more threads by itself, where they pay."""
    with threads.one_numpy_thread(), threads.torch_threads(options.trainer.fixed_threads):
        yield


def _with_context(table: Table, uses_context: bool) -> Table:
    return with_selected_context(table) if uses_context else table.keeping_context([])


def _groups(table: Table, options: FitOptions) -> Iterator[tuple[str | None, Table, FitOptions]]:
    labels = table.labels(table.roles.group)
    for number, name in enumerate(labels.remove_unused_categories().categories):
        rows = without_unusable_factors(table.take(np.asarray(labels == name)))
        yield name, rows, options.within(f"{number} {name}")


def without_unusable_factors(part: Table) -> Table:
    """A pooled table has columns that one group lacks, or categories with only one level in it."""
    roles = part.roles
    usable = part.with_roles(
        numeric=tuple(name for name in roles.numeric if not np.isnan(part.numbers(name)).all()),
        categorical=tuple(
            name for name in roles.categorical if len(part.labels(name).unique()) > 1
        ),
    )
    return replace(usable, fixed_site_keys=part.fixed_site_keys)


@contextmanager
def _naming_group(name: str) -> Iterator[None]:
    try:
        with collected_warnings() as messages:
            yield
    except CrashnetError as error:
        raise type(error)(f'Group "{name}": {error}') from error
    for message in messages:
        warn(f'Group "{name}": {message}')
