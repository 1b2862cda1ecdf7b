"""A run's folder: claimed before training, resumed after an interruption, never lost."""

import copy
import hashlib
import json
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import filelock

from crashnet import disk, user_code
from crashnet.commands.composing import RawConfig
from crashnet.commands.configs import RunConfig, TrainingConfig
from crashnet.commands.own_inputs import input_files
from crashnet.errors import CrashnetError, Stopped
from crashnet.evaluation.external_models import COLUMN
from crashnet.explain.formats import FORMATS
from crashnet.families.registry import LOCAL
from crashnet.networks.callbacks.users import instantiate_callbacks
from crashnet.networks.options import FitOptions
from crashnet.networks.trainer_settings import LIGHTNING_ARGUMENTS, trainer_settings
from crashnet.presets import as_yaml, is_yaml
from crashnet.report.page import FIGURES
from crashnet.settings import Kind, Mark
from crashnet.tables.saved_rows import ROWS

CHECKPOINTS = "checkpoints"
LIGHTNING = "lightning"
# A run that replaces another is built here, inside it, and takes its place only when whole.
STAGING = ".replacement"
OLD = "old"
_TABLES = (
    "predictions.csv",
    "excluded.csv",
    "rules.csv",
    "trials.csv",
    "transfer.csv",
    "comparison.md",
    "comparison.tex",
)
# Derived from the model by later commands; beside a new model they would be wrong.
_DERIVED = ("explanation", *(f"spf{format.ending}" for format in FORMATS.values()))
RUN_ENTRIES = (
    "model",
    "baseline",
    "config.yaml",
    "metrics.json",
    "report.html",
    FIGURES,
    "tensorboard",
    LIGHTNING,
    ROWS,
    CHECKPOINTS,
    *_TABLES,
    *_DERIVED,
)


@dataclass(frozen=True)
class RunFolder:
    """Files go into `path`, and end up in `final`. `identity` is the run's fingerprint."""

    path: Path
    final: Path
    identity: str

    def fit_options(self, cfg: TrainingConfig, main_model: str) -> FitOptions:
        return FitOptions(
            cfg.seed,
            trainer_settings(cfg.trainer),
            self.path / "tensorboard",
            self.path / CHECKPOINTS,
            callbacks_and_loggers=instantiate_callbacks(
                cfg.callbacks, cfg.logger, self.path / LIGHTNING
            ),
            main_model=main_model,
        )


def fingerprint(cfg: RunConfig, raw: RawConfig, data_sha256: str) -> str:
    free = cfg.marked(Mark.FREE)
    fixed = {key: value for key, value in raw.items() if key not in free}
    # The hardware may change, but not what decides the steps that are taken.
    fixed |= {
        key: value for key, value in raw.get("trainer", {}).items() if key in LIGHTNING_ARGUMENTS
    }
    return hashlib.sha256(json.dumps([fixed, data_sha256], sort_keys=True).encode()).hexdigest()


def _fingerprint_file(folder: Path) -> Path:
    return folder / CHECKPOINTS / "fingerprint"


def _is_unfinished(folder: Path, identity: str) -> bool:
    return (
        _fingerprint_file(folder).is_file()
        and _fingerprint_file(folder).read_text("utf-8") == identity
    )


def new_name(stem: str) -> Path:
    stem = f"{stem}-{time.strftime('%Y%m%d-%H%M%S')}"
    path, number = Path("runs", stem), 1
    while path.exists():
        number += 1
        path = Path("runs", f"{stem}-{number}")
    return path


def require_apart(out: Path | None, old_run: Path | None) -> None:
    if old_run and (out or Path("runs")).resolve().is_relative_to(old_run.resolve()):
        raise CrashnetError("The new run must not go into the old one. Choose another out.")


@contextmanager
def claim_run_folder(
    cfg: RunConfig, raw: RawConfig, name: str, data_sha256: str
) -> Iterator[RunFolder]:
    """`raw` is all that the run was started with; only the same config may resume it."""
    identity = fingerprint(cfg, raw, data_sha256)
    final = cfg.out or _unfinished_run(identity) or new_name(name)
    _refuse_own_inputs(final, input_files(type(cfg), raw))
    _finish_broken_swap(final)
    _working_folder(final, identity, cfg.overwrite)
    with _locked(final):
        # Again, since another process may have written the folder before this one had the lock.
        path = _working_folder(final, identity, cfg.overwrite)
        resumes = _is_unfinished(path, identity)
        try:
            if resumes:
                print(f"Resuming {final} from its checkpoints.")
            else:
                _clear(path)
                disk.write_text(_fingerprint_file(path), identity)
            write_config(path, cfg, raw)
            yield RunFolder(path, final, identity)
            if path != final:
                _swap_in(path, final)
            disk.remove(path / CHECKPOINTS)
        except CrashnetError as error:
            # A wrong setting must not block the corrected command. After a full disk, or another
            # fault from outside, the same command can resume.
            kept = {file.suffix for file in (path / CHECKPOINTS).rglob("*")}
            has_trained = isinstance(error, Stopped) and kept & {".ckpt", ".db"}
            if not (resumes or has_trained or isinstance(error.__cause__, OSError)):
                _clear(path)
            raise


def _refuse_own_inputs(folder: Path, inputs: list[Path]) -> None:
    for path in inputs:
        if any(path.resolve().is_relative_to((folder / name).resolve()) for name in RUN_ENTRIES):
            raise CrashnetError(
                f"{path} is an input of this command, and a new run in {folder} would replace it. "
                "Choose another out."
            )


def _unfinished_run(identity: str) -> Path | None:
    runs = sorted(Path("runs").glob("*"))
    return next((path for path in runs if _is_unfinished(path, identity)), None)


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Keeps other processes out of `folder`, and leaves no empty folder of its own behind."""
    created_folders = [folder / STAGING] if folder.exists() else [folder / STAGING, folder]
    lock = filelock.FileLock(folder / ".lock", timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except filelock.Timeout as error:
        remedy = "Wait, or choose another out."
        raise CrashnetError(f"Another process is writing {folder}. {remedy}") from error
    except OSError as error:
        raise CrashnetError(
            f"Cannot write {folder}: {error.strerror}. Choose another out."
        ) from error
    try:
        yield
    finally:
        lock.release()
        with suppress(OSError):
            (folder / ".lock").unlink(missing_ok=True)
        for created in created_folders:
            with suppress(OSError):
                created.rmdir()  # Only if it is empty.


def _working_folder(final: Path, identity: str, overwrite: bool) -> Path:
    if final.is_file():
        raise CrashnetError(f"{final} is a file. Give out the name of a new folder.")
    entries = {entry.name for entry in final.iterdir()} - {".lock"} if final.exists() else set()
    is_unfinished = _fingerprint_file(final).is_file()
    never_started = entries <= {CHECKPOINTS} and not is_unfinished
    if never_started or _is_unfinished(final, identity):
        return final
    if not (is_unfinished or {"config.yaml", "metrics.json"} <= entries):
        raise CrashnetError(
            f"{final} exists and is not a run. Choose a new or empty folder for out."
        )
    if not overwrite:
        state = "an unfinished run with other settings or data" if is_unfinished else "a run"
        raise CrashnetError(
            f"{final} holds {state} already. Choose another out, or add overwrite=true."
        )
    return final / STAGING


def _clear(folder: Path) -> None:
    for name in RUN_ENTRIES:
        disk.remove(folder / name)


def _swap_in(staged: Path, final: Path) -> None:
    """Files that the user has put into the run's folder stay. If it fails, the old run is whole."""
    old = staged / OLD
    disk.remove(old)
    old.mkdir()
    moves = [(final / name, old / name) for name in RUN_ENTRIES]
    moves += [
        (staged / name, final / name) for name in reversed(RUN_ENTRIES) if name != CHECKPOINTS
    ]
    try:
        disk.move_all([(source, target) for source, target in moves if source.exists()])
    except OSError as error:
        held = Path(error.filename)
        what = f"the files in {held}" if held.is_dir() else str(held)
        raise CrashnetError(
            f"Cannot replace {held}: {error.strerror}. The old run is as it was. Close {what} in "
            "Excel, TensorBoard or any other program, and run the same command again."
        ) from error
    with suppress(OSError):
        disk.remove(old)


def _finish_broken_swap(final: Path) -> None:
    """After a kill in mid-swap, puts the old run back. The model leaves first and arrives last."""
    old = final / STAGING / OLD
    if (final / "model").exists() or not (old / "model").exists():
        return
    with _locked(final):
        for entry in old.iterdir():
            disk.remove(final / entry.name)
            entry.rename(final / entry.name)


def write_config(folder: Path, cfg: RunConfig, raw: RawConfig) -> None:
    saved = copy.deepcopy(raw)
    user_code.record_found_folders(saved)
    for table in (saved["data"], *saved["data"]["tables"]):
        if "path" in table:
            table["path"] = _absolute(table["path"])
    for key in cfg.marked(Mark.READ):
        is_path = isinstance(getattr(cfg, key), Path) or key in cfg.marked(Kind.PATHS)
        saved[key] = _absolute(saved[key]) if is_path else _absolute_if_file(saved[key])
    disk.write_text(folder / "config.yaml", as_yaml(saved))


def _absolute(path: Any) -> Any:
    if isinstance(path, list):
        return [_absolute(each) for each in path]
    return path and str(Path(str(path)).expanduser().absolute())


def _absolute_if_file(name: Any) -> Any:
    if isinstance(name, list):
        return [_absolute_if_file(each) for each in name]
    is_file = name and is_yaml(name.removesuffix(LOCAL)) and not name.startswith(COLUMN)
    return _absolute(name) if is_file else name
