"""A user's Lightning callbacks and loggers, which follow a model through all its stages."""

import copy
import weakref
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from crashnet import threads, user_code
from crashnet.errors import CrashnetError, warn
from crashnet.presets import preset

# In a YAML file this stands for the folder that the run keeps for Lightning's files.
FOLDER_MARK = "{lightning}"
# Lightning's callbacks of which `load_state_dict` restores too little.
RESTORED_WHOLE = ("ModelCheckpoint", "StochasticWeightAveraging", "WeightAveraging")
# What each callback knew before it first trained.
_initial_states: weakref.WeakKeyDictionary[Any, dict[str, Any]] = weakref.WeakKeyDictionary()


@dataclass(eq=False)
class CallbacksAndLoggers:
    """`stages` and `epochs` count what they have followed so far."""

    callbacks: Sequence[Any] = ()
    loggers: Sequence[Any] = ()
    folder: Path | None = None
    stages: int = 0
    epochs: int = 0

    def has(self, kind: type) -> bool:
        return any(isinstance(callback, kind) for callback in self.callbacks)

    def reset_callbacks(self) -> None:
        """One member's best loss must not stop the next."""
        for callback in self.callbacks:
            is_whole = any(kind.__name__ in RESTORED_WHOLE for kind in type(callback).__mro__)
            state = vars(callback) if is_whole else callback.state_dict()
            if not state or type(callback).__hash__ is None:
                continue
            if callback not in _initial_states:
                _initial_states[callback] = copy.deepcopy(state)
            elif is_whole:
                state.update(copy.deepcopy(_initial_states[callback]))
            else:
                callback.load_state_dict(copy.deepcopy(_initial_states[callback]))

    def warn_if_unused(self, name: str, is_network: bool) -> None:
        if self.callbacks and not is_network:
            warn(f"{name} is not trained by Lightning, so the callbacks are never called.")

    def log_result(self, settings: Mapping[str, Any], measures: Mapping[str, float]) -> None:
        for logger in self.loggers:
            try:
                logger.log_hyperparams(dict(settings))
                if measures:
                    logger.log_metrics(dict(measures), step=self.epochs)
                logger.finalize("success")
            except Exception as error:  # Whatever it is, the finished fit must stand.
                warn_of_logger(error)


def warn_of_logger(error: Exception) -> None:
    warn(
        f"A logger failed after training ({type(error).__name__}: {error}). The model is whole, "
        "but that logger's record of it may not be."
    )


def instantiate_callbacks(
    callbacks: Any, logger: Any, folder: Path | None = None
) -> CallbacksAndLoggers | None:
    """Each is a Lightning object, a preset's name, a mapping with `_target_`, or several."""
    callbacks = _objects("callbacks", callbacks, folder)
    loggers = _objects("logger", logger, folder)
    if not (callbacks or loggers):
        return None
    from pytorch_lightning import Callback
    from pytorch_lightning.loggers import Logger

    for key, objects, kind in (("callbacks", callbacks, Callback), ("logger", loggers, Logger)):
        for item in objects:
            _check(key, item, kind)
    return CallbacksAndLoggers(callbacks, loggers, folder)


def _objects(key: str, given: Any, folder: Path | None) -> list[Any]:
    if given is None or given is False:
        return []
    if isinstance(given, str | Path):
        given = preset(key, str(given))
    if isinstance(given, list | tuple):
        return [item for each in given for item in _objects(key, each, folder)]
    if not isinstance(given, Mapping):
        return [given]
    threads.set_short_spin_wait()
    objects = []
    for name, spec in ({key: given} if user_code.is_target(given) else given).items():
        if spec is None:
            continue
        if not user_code.is_target(spec):
            raise CrashnetError(
                f"Nothing reads {key}.{name}: an entry needs a _target_ that names its class."
            )
        place = str(folder or "lightning_logs")
        filled = {
            k: v.replace(FOLDER_MARK, place) if isinstance(v, str) else v for k, v in spec.items()
        }
        objects.append(user_code.instantiate(filled))
    return objects


def _check(key: str, item: Any, kind: type) -> None:
    given = type(item)
    if not isinstance(item, kind):
        raise CrashnetError(
            f"{key} takes objects of pytorch_lightning's {kind.__name__}, not "
            f"{given.__module__}.{given.__name__}. Import from pytorch_lightning, "
            "and pass an instance."
        )
