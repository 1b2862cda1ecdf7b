"""A user's own class or function, named by `_target_` in a file that the user has passed.

Nothing that was read from a saved model may come here.
"""

import hashlib
import importlib
import importlib.util
import inspect
import signal
import sys
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import cloudpickle

from crashnet.errors import CrashnetError, Stopped, is_out_of_memory

# FOLDER is that of the YAML file, where a module is looked for first.
TARGET, FOLDER = "_target_", "_folder_"


def is_target(value: object) -> bool:
    return isinstance(value, Mapping) and TARGET in value


def _targets_among(values: Any) -> Iterator[dict[str, Any]]:
    """At any depth of mappings and lists."""
    if is_target(values):
        yield values
    if isinstance(values, dict | list):
        for value in values.values() if isinstance(values, dict) else values:
            yield from _targets_among(value)


def record_folder(values: Any, folder: Path) -> None:
    """Marks every target among `values` with the folder of the file that they come from."""
    for target in _targets_among(values):
        target.setdefault(FOLDER, str(folder.resolve()))


def record_found_folders(values: Any) -> None:
    """Marks every target with the folder that its module is found in now, which may be this one."""
    for target in _targets_among(values):
        if path := _file_of(target):
            target[FOLDER] = str(path.parent)


def instantiate(spec: Mapping[str, Any], *arguments: Any) -> Any:
    """Calls the target as Hydra does, with `arguments` and then the other keys of `spec`."""
    from hydra.errors import InstantiationException
    from hydra.utils import instantiate as call

    with user_code_errors(str(spec[TARGET])):
        try:
            return call(_located(spec), *arguments, _convert_="all")
        except InstantiationException as error:
            cause = error.__cause__ or error
            if str(error).startswith("Error locating target"):
                raise CrashnetError(
                    f"Cannot find {spec[TARGET]}: {str(cause).splitlines()[0].rstrip('.:')}. Write "
                    "it as module.name, with module.py beside the YAML file or installed."
                ) from cause
            raise cause from None


def source_of(spec: Mapping[str, Any]) -> bytes:
    """The text of the target's own file, if that lies beside the YAML file or in this folder."""
    path = _file_of(spec)
    return path.read_bytes() if path else b""


@contextmanager
def user_code_errors(name: str, passes_on: type[Exception] = CrashnetError) -> Iterator[None]:
    """Turns a fault in the user's code into an error that names its file and line.

    Memory can run out, and a scheduler's signal can arrive, while any code runs. Those pass on.
    """
    handlers = _signal_handlers()
    try:
        yield
    except (CrashnetError, passes_on):
        raise
    except Exception as error:
        frames = list(traceback.walk_tb(error.__traceback__))
        handlers |= _signal_handlers()
        if is_out_of_memory(error) or any(frame.f_code in handlers for frame, _ in frames):
            raise
        reason = f"{type(error).__name__}: {error}"
        for frame, line in reversed(frames):
            if is_users_file(file := frame.f_code.co_filename):
                raise CrashnetError(f"{name} fails in {file}, line {line}: {reason}") from error
        raise Stopped(f"{name} fails within a library: {reason}") from error


def _signal_handlers() -> set[object]:
    """The code of each."""
    return {getattr(signal.getsignal(each), "__code__", None) for each in signal.valid_signals()}


def is_users_file(path: str) -> bool:
    """Whether it belongs neither to crashnet nor to Python or an installed library."""
    return not path.startswith((str(Path(__file__).parent), "<", sys.prefix, sys.base_prefix))


def _located(value: Any) -> Any:
    """A copy in which every target can be imported."""
    if isinstance(value, list):
        return [_located(item) for item in value]
    if not isinstance(value, Mapping):
        return value
    copy = {key: _located(item) for key, item in value.items() if key != FOLDER}
    if TARGET in value and (path := _file_of(value)):
        copy[TARGET] = f"{_imported(path)}.{str(value[TARGET]).partition('.')[2]}"
    return copy


def _file_of(spec: Mapping[str, Any]) -> Path | None:
    first = str(spec[TARGET]).partition(".")[0]
    for folder in (Path(spec.get(FOLDER, ".")).resolve(), Path.cwd()):
        if str(folder) not in sys.path:  # For what the module imports, and for other processes.
            sys.path.append(str(folder))
            importlib.invalidate_caches()
        if (folder / f"{first}.py").is_file():
            return folder / f"{first}.py"
    return None


def _imported(path: Path) -> str:
    """The module's name: the file's, unless another file has that already."""
    name = path.stem
    loaded = getattr(sys.modules.get(name), "__file__", None)
    usual = None if name in sys.modules else importlib.util.find_spec(name)
    if str(path) not in (loaded, usual and usual.origin):
        name += "_" + hashlib.sha256(bytes(path)).hexdigest()[:8]
    if name not in sys.modules:
        spec = importlib.util.spec_from_file_location(name, path)
        assert spec and spec.loader
        sys.modules[name] = importlib.util.module_from_spec(spec)
        try:
            spec.loader.exec_module(sys.modules[name])
        except BaseException:
            del sys.modules[name]
            raise
        if name != path.stem:  # Another process could not import it by that name.
            cloudpickle.register_pickle_by_value(sys.modules[name])
    return name


def is_estimator(code: Any) -> bool:
    """Whether a class or an object follows scikit-learn's interface, and is no torch module."""
    kind = code if inspect.isclass(code) else type(code)
    return hasattr(kind, "fit") and hasattr(kind, "predict") and not hasattr(kind, "forward")
