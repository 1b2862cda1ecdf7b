"""From a request to a plain dictionary, through Hydra."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, ClassVar

from hydra import initialize_config_dir
from hydra.core.config_search_path import ConfigSearchPath
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from hydra.plugins.search_path_plugin import SearchPathPlugin
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf, open_dict
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from crashnet.commands import user_configs
from crashnet.commands.arguments import Request
from crashnet.commands.usage import code_of
from crashnet.errors import CrashnetError, nearest, warn
from crashnet.files.typed_lists import QUOTING
from crashnet.networks.trainer_settings import refuse_unsupported, trainer_settings
from crashnet.presets import CONF, escaped, network_folders, preset, preset_names
from crashnet.processes import join_tasks, slurm_tasks
from crashnet.settings import BaseSettings

RawConfig = dict[str, Any]
# How Hydra's own defaults for hydra.run.dir and hydra.sweep.dir end.
HYDRAS_FOLDER = "/${now:%Y-%m-%d}/${now:%H-%M-%S}"


class AsksForSweep(CrashnetError):
    """The command line must be read again, as that of a sweep."""


class FurtherFolders(SearchPathPlugin):
    """Hydra starts from one folder, and its own flags need crashnet's beside it."""

    folders: ClassVar[list[Path]] = []

    def manipulate_search_path(self, search_path: ConfigSearchPath) -> None:
        for folder in self.folders:
            search_path.append("crashnet", f"file://{folder.resolve()}")


def hydra_for(request: Request) -> Any:
    store, first = ConfigStore.instance(), (request.config_path or CONF).resolve()
    _store(request.module)
    # A user's config may build on a command's. Hydra refuses a file and a stored one of one name.
    for name in {request.module, "train" if request.trains else request.module}:
        store.repo.pop(f"{name}.yaml", None)
        if not any((folder / f"{name}.yaml").is_file() for folder in (first, *request.config_dirs)):
            store.store(name, {"defaults": [_store(name)]})
    FurtherFolders.folders = [*([CONF] if request.config_path else []), *request.config_dirs]
    Plugins.instance().register(FurtherFolders)
    with initialize_config_dir(str(first), request.module, "1.3"):
        return GlobalHydra.instance().hydra


@cache
def _store(command: str) -> str:
    """Gives Hydra the defaults of the command and of its groups. Returns the config's name."""
    settings, store = code_of(command).Settings, ConfigStore.instance().store
    values, name = settings.defaults(), f"_{command}"
    groups = {key: each.group for key, each in settings.declared().items() if each.group}
    for key, group in groups.items():
        for each in group.classes:
            store(f"{each.__module__}.{each.__name__}", each.defaults(), key)
    for family in set(network_folders()) - set(preset_names("model")) if "model" in groups else ():
        store(family, preset("model", family), "model")
    chosen = [{key: values.pop(key)} for key in groups]
    config = {"defaults": ["_self_", *chosen], **values}
    if "model" in groups and command != "train":  # It builds on train's, which may be a user's.
        of_train = code_of("train").Settings.declared()
        config = {key: value for key, value in values.items() if key not in of_train}
        config["defaults"] = ["train", *(c for c in chosen if c.keys() - of_train.keys()), "_self_"]
    store(name, config)
    return name


def compose(request: Request) -> RawConfig:
    overrides = user_configs.as_options(request)
    try:
        composed = load(request, overrides)
    except CrashnetError:  # An experiment that sweeps may be given several values without -m.
        experiment = [each for each in overrides if each.startswith("+experiment=")]
        if not experiment or not _asks_for_sweep(load(request, experiment), request):
            raise
        composed = load(request, experiment)
    if _asks_for_sweep(composed, request):
        raise AsksForSweep("The config asks for a sweep with hydra.mode, which only train can run.")
    if composed.hydra.runtime.choices["hydra/launcher"] != "basic" and not request.shows_config:
        warn("This runs here, since only crashnet train -m uses hydra/launcher.")
    return finished(composed, request, composed.hydra.run)


def _asks_for_sweep(composed: DictConfig, request: Request) -> bool:
    return composed.hydra.mode == RunMode.MULTIRUN and not request.shows_config


def load(request: Request, overrides: list[str], mode: RunMode = RunMode.RUN) -> DictConfig:
    with plain_errors(request, overrides):
        composed = hydra_for(request).compose_config(request.primary, overrides, mode)
    HydraConfig.instance().set_config(composed)  # For ${hydra:...}.
    return composed


def finished(composed: DictConfig, request: Request, output: DictConfig | None = None) -> RawConfig:
    """The plain config, with the request's literal values. `output` is hydra.run or hydra.sweep."""
    with plain_errors(request, []):
        as_written = _fill_in(composed, request)
        folder = output and _unresolved(output)["dir"]
        if folder and as_written.get("out", "") is None and not folder.endswith(HYDRAS_FOLDER):
            composed.out = folder
        for key, value in request.literals.items():
            _set_literal(composed, key, value, request)
        raw = {key: _resolved(composed, key) for key in as_written}
    refuse_unsupported(raw.get("trainer") or ())
    if slurm_tasks() > 1 and "trainer" in raw:
        _share_tasks(raw)
    return user_configs.with_search_path(raw)


def _share_tasks(raw: RawConfig) -> None:
    """Before anything is read or written, since only the first task goes on from here."""
    workers = raw.get("workers", 1)
    if workers not in (1, slurm_tasks()):
        raise CrashnetError(f"srun has started {slurm_tasks()} tasks. Set workers to that number.")
    if workers > 1:
        join_tasks()
    if not trainer_settings(raw["trainer"]).uses_tasks and workers == 1:
        warn(
            f"Each of srun's {slurm_tasks()} tasks runs this command by itself. To share the work, "
            "set trainer.strategy=ddp and trainer.devices, or in tune set workers."
        )


def _fill_in(composed: DictConfig, request: Request) -> RawConfig:
    """Adds what an older or a user's config lacks, and refuses the keys that nothing reads."""
    defaults = _defaults(request.settings)
    with open_dict(composed):
        for key, value in defaults.items():
            if key not in composed and f"~{key}" not in request.overrides:
                composed[key] = value
        if "data" in composed:
            composed.data = defaults["data"] | _unresolved(composed.data)
        if request.command == "train" and request.config_path and request.repeats_a_run:
            _prepare_repeat(composed, request.config_path)
    if request.trains and not composed.name:
        chosen = HydraConfig.get().runtime.choices.get("model") or composed.model.get("family")
        composed.name = (chosen or "model").removeprefix(user_configs.PREFIX)
    as_written = {key: value for key, value in _unresolved(composed).items() if key != "hydra"}
    texts = repr([as_written, request.literals])
    for key in _keys(as_written):
        group, _, rest = key.partition(".")  # A group's own keys are checked by what reads it.
        is_known = group in defaults and (group != "what_if" or rest in defaults[group])
        if group == "experiment":
            raise CrashnetError('An experiment must begin with the line "# @package _global_".')
        if not is_known and f"${{{key}}}" not in texts:
            raise CrashnetError(_no_such_key(key, defaults, request))
    return as_written


def _prepare_repeat(composed: DictConfig, run: Path) -> None:
    if "run" in composed:
        raise CrashnetError(f"{run} was made by update or calibrate. Repeat it with that command.")
    for key in ("search", "trials", "workers"):  # tune has left its best model in the config.
        composed.pop(key, None)
    if (run / "metrics.json").is_file():
        composed.data_sha256 = json.loads((run / "metrics.json").read_bytes())["data"].get("sha256")


def _set_literal(composed: DictConfig, key: str, value: Any, request: Request) -> None:
    """Text may refer to other keys, as in runs/seed${seed}, unless it is the name of a file."""
    parent, _, last = key.rpartition(".")
    holder = composed.get(parent, {}) if parent else composed
    if last not in holder:
        as_typed = "model" if key == "published" else key
        raise CrashnetError(_no_such_key(as_typed, _unresolved(composed), request))
    if isinstance(value, str) and "${" in value and (key == "out" or not Path(value).exists()):
        try:
            holder[last] = re.sub(r"(\\+)(?=\$\{)", r"\1\1", value)  # A backslash ends a folder.
            _resolved(holder, last)
            return
        except OmegaConfBaseException:
            warn(f'{key} is taken as typed, "{value}": its ${{...}} names no key of the config.')
    holder[last] = escaped(value)


def _resolved(node: DictConfig, key: str) -> Any:
    value = node[key]
    return OmegaConf.to_container(value, resolve=True) if OmegaConf.is_config(value) else value


def _unresolved(node: DictConfig) -> Any:
    return OmegaConf.to_container(node)


def _defaults(settings: type[BaseSettings]) -> RawConfig:
    groups = [setting for setting in settings.declared().values() if setting.group]
    return settings.defaults() | {each.name: preset(each.name, each.default) for each in groups}


@contextmanager
def plain_errors(request: Request, overrides: list[str]) -> Iterator[None]:
    try:
        yield
    except OverrideParseException as error:
        raise CrashnetError(f'Hydra cannot read "{error.override}". {QUOTING}') from error
    except (HydraException, OmegaConfBaseException, YAMLError) as error:
        raise CrashnetError(_advice(error, request, overrides)) from error


def _advice(error: Exception, request: Request, overrides: list[str]) -> str:
    text = str(error)
    if isinstance(error, MissingConfigException):
        group, _, name = (error.missing_cfg_file or "").rpartition("/")
        if group == "hydra/launcher":
            packages = "hydra-joblib-launcher hydra-submitit-launcher"
            return f"That launcher is not installed. Run: pip install {packages}"
        options = [
            option for option in error.options or () if not option.startswith(("_", "crashnet."))
        ]
        hint = nearest(name, options) if options else "Check --config-path and --config-dir."
        return f'There is no {group or "config"} "{name}". {hint}'
    if unknown := re.search(r"Could not override '([^']+)'", text):
        if unknown[1] in user_configs.GROUPS and request.repeats_a_run:
            return f"A run's config.yaml fixes its {unknown[1]}. Only single keys can be changed."
        choices = [o for o in user_configs.choices(overrides) if not o.startswith(f"{unknown[1]}=")]
        known = hydra_for(request).compose_config(request.primary, choices, RunMode.MULTIRUN)
        return _no_such_key(unknown[1], _unresolved(known), request)
    if "Ambiguous value" in text:
        return f"{text.splitlines()[0]}: write a list as [a,b], or add -m to sweep over the values."
    if isinstance(error, YAMLError):
        return f"A config file is not valid YAML: {text}"
    return f"{text.splitlines()[0]} {error.__cause__ or ''}".strip()


def _keys(raw: Any, prefix: str = "") -> Iterator[str]:
    for key, value in raw.items():
        if isinstance(value, dict) and value:
            yield from _keys(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}"


def _no_such_key(key: str, raw: Any, request: Request) -> str:
    if key.startswith("trainer."):
        refuse_unsupported([key.removeprefix("trainer.")])
    keys = [known for known in (*_keys(raw), *raw) if not known.startswith("hydra")]
    nested = [known for known in keys if known.endswith(f".{key}")]
    hint = nearest(nested[0], nested) if nested else nearest(key, keys)
    return f'crashnet {request.command} has no key "{key}" here. {hint}'
