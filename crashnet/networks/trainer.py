"""Runs a module through Lightning's Trainer, quietly, on the hardware that the options name."""

import logging
import signal
import tempfile
import threading
import time
import traceback
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import partial
from pathlib import Path
from typing import Any

import pytorch_lightning as pl
from pytorch_lightning.callbacks import ModelCheckpoint, ModelSummary, ProgressBar
from pytorch_lightning.trainer.states import TrainerFn
from pytorch_lightning.utilities.exceptions import SIGTERMException

from crashnet import progress, threads
from crashnet.errors import CrashnetError, ignoring, warn
from crashnet.networks.callbacks import stages
from crashnet.networks.callbacks.ddp_logger import RelayLogger
from crashnet.networks.callbacks.learning_curves import LearningCurves
from crashnet.networks.callbacks.users import CallbacksAndLoggers, warn_of_logger
from crashnet.networks.hardware import fit_on_hardware
from crashnet.networks.options import FitOptions

# Lightning's advice on what crashnet has chosen on purpose.
NEEDLESS_WARNINGS = (
    "GPU available but not used",
    "The number of training batches",
    "The `srun` command is available",
    r"`LightningModule\.configure_optimizers` returned `None`",
    "You defined a `validation_step` but have no `val_dataloader`",
    "Checkpoint directory .* exists and is not empty",
    r"`isinstance\(treespec, LeafSpec\)` is deprecated",
)
# These tell of the hardware and of why a fit stopped, for each of a model's many stages.
VERBOSE_LOGGERS = (
    "pytorch_lightning.utilities.rank_zero",
    "pytorch_lightning.accelerators.cuda",
    "lightning_fabric.utilities.rank_zero",
    "lightning_fabric.utilities.distributed",
)
_is_quiet: ContextVar[bool] = ContextVar("is_quiet", default=False)


def _is_shown(record: logging.LogRecord) -> bool:
    """Outside crashnet's own fits everything passes, and within them what a callback says."""
    return not _is_quiet.get() or Path(record.pathname).parent.name == "callbacks"


for _name in VERBOSE_LOGGERS:
    logging.getLogger(_name).addFilter(_is_shown)


def run_trainer(
    module: pl.LightningModule,
    data: Any,
    options: FitOptions,
    *,
    epochs: int,
    learning_curves: LearningCurves,
    tag_prefixes: Sequence[str] = (),
    more_callbacks: Sequence[pl.Callback] = (),
    validates: bool = False,
    size: int = 0,
) -> list[dict[str, list[float]]]:
    """Trains `module` in place, from its checkpoint if there is one, and leaves it on the CPU.

    `data` is a data module or training batches. A history of several members needs `tag_prefixes`
    for TensorBoard. `size`, the rows times the members, chooses the threads. Returns the curves.
    """
    settings, user = options.trainer, options.callbacks_and_loggers or CallbacksAndLoggers()
    learning_curves.stage, learning_curves.earlier_epochs = user.stages, user.epochs
    hooks = [learning_curves, *more_callbacks]
    # Under DDP the loggers stay in this process, and the checkpoint brings their rows back.
    relays = [RelayLogger(logger) for logger in user.loggers if settings.processes > 1]
    with ExitStack() as stack:
        place = options.checkpoints
        if settings.processes > 1 and not place:
            place = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        resume = None
        if place:
            # The state of a user's callbacks and step limits is not saved, so they start afresh.
            is_exact = not (user.callbacks or settings.lightning_arguments)
            seconds = settings.checkpoint_seconds if is_exact else None
            parts = [learning_curves, *relays, *more_callbacks]
            resume = stages.Resume(place / options.folder / "last.ckpt", seconds, parts)
        if epochs and not (resume and resume.restore(module)):
            user.reset_callbacks()
            if options.tensorboard:
                prefixes = tag_prefixes or [options.tag_prefix]
                hooks.append(stages.TensorBoard(options.tensorboard, prefixes, learning_curves))
            hooks += [*user.callbacks, *filter(None, [resume])]
            arguments = {"max_epochs": epochs, "logger": relays or user.loggers or False}
            arguments |= {} if validates else {"limit_val_batches": 0}
            _fit(module, data, options, hooks, arguments, size)
            module.trainer = None
            if resume and settings.processes > 1:
                resume.restore(module)
        for relay in relays:
            relay.pass_on()
    user.stages, user.epochs = user.stages + 1, user.epochs + learning_curves.epochs
    return learning_curves.curves


def _fit(
    module: pl.LightningModule,
    data: Any,
    options: FitOptions,
    hooks: list[pl.Callback],
    arguments: dict[str, Any],
    size: int,
) -> None:
    settings, user = options.trainer, options.callbacks_and_loggers or CallbacksAndLoggers()
    usual = {
        "max_time": settings.time_limit,
        "gradient_clip_val": settings.gradient_clip_val,
        "gradient_clip_algorithm": settings.gradient_clip_val and settings.gradient_clip_algorithm,
        "default_root_dir": user.folder,
        "num_sanity_val_steps": 0,
        "enable_checkpointing": user.has(ModelCheckpoint),
        "enable_progress_bar": user.has(ProgressBar),
        "enable_model_summary": user.has(ModelSummary),
        # The loggers get the model's settings once, at the end.
        "enable_autolog_hparams": False,
    }
    arguments = usual | settings.lightning_arguments | arguments
    with progress.bar(" / ".join(options.path), arguments["max_epochs"]) as update:
        if settings.processes == 1:  # Neither a bar nor a lock can be sent to other processes.
            most_threads = 1 if settings.threads else settings.fits_at_once(size)
            hooks += [stages.Progress(update, most_threads), stages.GuardGlobalGenerator()]
        fit_on_hardware(partial(_fit_here, options.model, module, data, hooks, arguments), settings)


def _fit_here(
    name: str,
    module: pl.LightningModule,
    data: Any,
    hooks: list[pl.Callback],
    arguments: dict[str, Any],
    hardware: dict[str, Any],
    cores: int,
) -> None:
    ending, started = _Ending(), time.monotonic()
    with _isolated(), threads.torch_threads(cores):
        trainer = pl.Trainer(callbacks=[*hooks, ending], **hardware, **arguments)
        try:
            trainer.fit(module, data)
        except Exception as error:
            if not (ending.has_ended and arguments["logger"]):
                raise
            warn_of_logger(error)  # Lightning's last act is to finalize the loggers.
    limit = arguments["max_time"]
    if limit and time.monotonic() - started >= limit.total_seconds():
        warn(
            f"trainer.max_time has cut the training of {name} short, so its numbers depend on "
            "this computer's speed."
        )


class _Ending(pl.Callback):
    """Notes that the training and every callback's last hook are over."""

    has_ended = False

    def teardown(self, trainer: pl.Trainer, module: pl.LightningModule, stage: str) -> None:
        self.has_ended = stage == TrainerFn.FITTING


@contextmanager
def _isolated() -> Iterator[None]:
    """Keeps Lightning's notes, exits and changes to the process from reaching the caller."""
    on_interrupt = signal.getsignal(signal.SIGINT)
    token = _is_quiet.set(True)
    try:
        with ignoring(message="|".join(NEEDLESS_WARNINGS)):
            yield
    except SystemExit as stop:
        # Lightning answers Ctrl-C and SIGTERM so. Another's exit, such as a requeue, passes on.
        if isinstance(stop, SIGTERMException) or isinstance(stop.__context__, KeyboardInterrupt):
            raise KeyboardInterrupt from stop
        raise
    except Exception as error:
        source = Path(traceback.extract_tb(error.__traceback__)[-1].filename)
        if "pytorch_lightning" not in source.parts or isinstance(error, OSError):
            raise
        raise CrashnetError(
            f"A trainer setting, callback or logger cannot work: {error}"
        ) from error
    finally:
        _is_quiet.reset(token)
        if threading.current_thread() is threading.main_thread() and on_interrupt is not None:
            signal.signal(signal.SIGINT, on_interrupt)
