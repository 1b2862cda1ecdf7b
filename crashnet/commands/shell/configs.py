"""The config keys that several commands share, as typed objects. conf/ holds their defaults."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from crashnet import disk
from crashnet.data.sources import DATA_KEYS, Source
from crashnet.errors import CrashnetError
from crashnet.files.reading import ReadOptions
from crashnet.settings import Seed, build_from, field_names, preset, refuse_unknown
from crashnet.tables.roles import Roles
from crashnet.training.trainer_settings import trainer_settings


@dataclass(frozen=True, kw_only=True)
class DataConfig:
    """Every command has these. `data` stays a mapping, since a command may set only part of it."""

    data: dict[str, Any]
    overwrite: bool

    def __post_init__(self) -> None:
        refuse_unknown(self.data, DATA_KEYS, "data.")

    @property
    def source(self) -> Source:
        return build_from(Source, self.data, "data.")

    @property
    def options(self) -> ReadOptions:
        return build_from(ReadOptions, self.data, "data.")

    @property
    def changed_data(self) -> dict[str, Any]:
        """The keys under `data.` that the user has set."""
        blank = preset("data", "file")
        return {key: value for key, value in self.data.items() if value != blank[key]}

    @property
    def changed_roles(self) -> dict[str, Any]:
        return {key: v for key, v in self.changed_data.items() if key in field_names(Roles)}

    def writable(self, key: str, path: Path | None) -> Path:
        """A file that may be written: checked before the work, not after it."""
        path = required(key, path)
        if path.is_dir():
            raise CrashnetError(f"{path} is a folder. Give {key} the name of a file.")
        disk.claim(path, self.overwrite)
        return path

    def page_path(self, report: Path | None, output: Path | None) -> Path:
        """The page that may be written: `report`, or else one beside `output`."""
        if report is None and output is not None:
            report = output.with_suffix(".html")
            if report.exists() and not self.overwrite:  # As when ranked.xlsx follows ranked.csv.
                report = output.with_name(f"{output.name}.html")
        report = self.writable("report", report)
        if report.suffix.lower() not in (".html", ".htm"):
            raise CrashnetError("The report is a web page: end its name in .html.")
        return report

    def writable_folder(self, out: Path | None, names: tuple[str, ...]) -> Path:
        """The folder `out`, if none of the files `names` in it is in the way."""
        folder = required("out", out)
        if (folder / "config.yaml").exists() and (folder / "model").exists():
            raise CrashnetError(
                f"{folder} is a run, which has files of its own. Choose another out."
            )
        for name in names:
            disk.claim(folder / name, self.overwrite)
        return folder


@dataclass(frozen=True, kw_only=True)
class ModelConfig(DataConfig):
    """Of the commands that open a run, or a published SPF in its place."""

    run: Path | None
    published: str | None = None
    network: Path | None = None
    inventory: tuple[str, ...] | None = None


@dataclass(frozen=True, kw_only=True)
class SubtotalConfig(ModelConfig):
    """Of the commands that can work on some severity levels, or on one crash type."""

    severity: tuple[str, ...]
    types: tuple[str, ...]

    @property
    def chosen(self) -> tuple[str, ...]:
        return (*self.severity, *self.types)


@dataclass(frozen=True, kw_only=True)
class RunConfig(DataConfig):
    """Of the commands that write a run."""

    out: Path | None
    seed: Seed
    show: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class TrainingConfig(RunConfig):
    """Of the commands that train."""

    trainer: dict[str, Any]
    callbacks: dict[str, Any]
    logger: dict[str, Any]

    def __post_init__(self) -> None:
        super().__post_init__()
        trainer_settings(self.trainer)


def required(key: str, path: Path | None) -> Path:
    if path is None:
        raise CrashnetError(f"{key} is not set. Add {key}=PATH; --help shows an example.")
    return path
