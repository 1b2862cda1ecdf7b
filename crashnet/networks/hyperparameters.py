"""Which of a module's hyperparameters go to its class, and which are `CountModule`'s settings."""

import inspect
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, get_type_hints

import numpy as np

from crashnet.errors import CrashnetError, nearest
from crashnet.networks.settings import ModuleSettings
from crashnet.settings import convert, field_names

if TYPE_CHECKING:
    from crashnet.networks.base import BaseModule

SETTINGS = field_names(ModuleSettings)


def without_numpy(value: Any) -> Any:
    """Without numpy's numbers, which a checkpoint cannot load under `weights_only`."""
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if type(value) in (list, tuple):
        return type(value)(map(without_numpy, value))
    return value


def settings_among(kind: type, values: Mapping[str, Any]) -> dict[str, Any]:
    """`CountModule`'s own settings, unless the class has an argument of the same name."""
    named = inspect.signature(kind).parameters
    return {k: v for k, v in values.items() if k in SETTINGS and k not in named}


def arguments_from_data(kind: type) -> list[str]:
    """Those that `from_data` passes. With a default, `sites` and `years` are the class's own."""
    named = inspect.signature(kind).parameters
    sizes = [name for name in ("sites", "years") if name in named]
    return ["inputs", "columns", *(n for n in sizes if named[n].default is inspect.Parameter.empty)]


def default_settings(kind: type) -> dict[str, Any]:
    """The defaults of those of the class's arguments that are named like a setting."""
    named = inspect.signature(kind).parameters
    defaults = {name: named[name].default for name in SETTINGS if name in named}
    return {name: value for name, value in defaults.items() if value is not inspect.Parameter.empty}


def valid_settings(values: Mapping[str, Any]) -> dict[str, Any]:
    """Those that can be meant as a setting, which `head=4` in an attention network cannot."""
    types, valid = get_type_hints(ModuleSettings, include_extras=True), {}
    for name in values.keys() & SETTINGS:
        try:
            valid[name] = convert(values[name], types[name], name)
        except CrashnetError:
            continue
    return valid


def refuse_unknown_hyperparameters(kind: type, arguments: Mapping[str, Any]) -> None:
    named = inspect.signature(kind).parameters
    if any(parameter.kind == parameter.VAR_KEYWORD for parameter in named.values()):
        return
    for name in arguments.keys() - named.keys():
        hint = nearest(name, [*named, *SETTINGS])
        raise CrashnetError(f'{kind.__name__} has no hyperparameter "{name}". {hint}')


def ignored_settings(module: "BaseModule") -> list[str]:
    """After training: the chosen settings that a subclass's own methods have left without effect.

    A setting that is also an argument of the subclass is that class's own business.
    """
    names = []
    if not module.has_made_optimizer:
        names += ["optimizer", "lr_schedule"]
        rates = [optimizer.defaults.get("lr") for optimizer in module.trainer.optimizers]
        names += [] if module.learning_rate in rates else ["learning_rate"]
    if module.training_losses is None:
        names.append("regulariser")
    has_own_loss = any(map(module.replaces, ("loss", "training_step", "distribution")))
    if has_own_loss and any(weight.grad is None for weight in module.likelihood.parameters()):
        names.append("head")
    chosen = settings_among(type(module), ModuleSettings.of(module.settings))
    defaults = ModuleSettings.defaults()
    return [name for name in names if name in chosen and chosen[name] != defaults[name]]
