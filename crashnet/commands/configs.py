"""The keys that several commands share."""

from pathlib import Path
from typing import Annotated, Any

from crashnet import disk
from crashnet.data.sources import DataSettings, Source
from crashnet.errors import CrashnetError
from crashnet.files.reading import ReadOptions
from crashnet.networks.trainer_settings import Hardware, trainer_settings
from crashnet.report.blocks import FigureFormat
from crashnet.settings import (
    BaseSettings,
    Group,
    InputFile,
    Kind,
    Mark,
    Seed,
    build_from,
    default,
    field_names,
    refuse_unknown,
)
from crashnet.tables.roles import Roles

# It stays a mapping, since a command may set only a part of it.
Data = Annotated[dict[str, Any], Group(DataSettings)]
InputFiles = Annotated[tuple[str, ...], Kind.PATHS, Mark.READ]


class DataConfig(BaseSettings):
    """Every command has these."""

    data: Data = default("file")
    """Name a column here if it differs from the training table's, as in data.length=km."""
    overwrite: Annotated[bool, Mark.FREE] = False
    """Whether files that exist may be replaced."""

    def __post_init__(self) -> None:
        super().__post_init__()
        refuse_unknown(self.data, field_names(DataSettings), "data.")

    @property
    def source(self) -> Source:
        return build_from(Source, self.data, "data.")

    @property
    def options(self) -> ReadOptions:
        return build_from(ReadOptions, self.data, "data.")

    @property
    def changed_data(self) -> dict[str, Any]:
        """The keys under `data.` that the user has set."""
        blank = DataSettings.defaults()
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


class SavedConfig(DataConfig):
    """Of the commands that open a run."""

    run: InputFile = None
    """The run folder that train wrote. To use a published SPF instead, give model=NAME."""
    network: InputFile = None
    """The YAML file of your own network. It is needed only if the run asks for it."""


class ModelConfig(SavedConfig):
    """Of those that take a published SPF too. The command line's model=NAME sets `published`."""

    published: Annotated[str | None, Mark.READ] = None


class InputConfig(ModelConfig):
    """Of those that apply the model to a table."""

    input: InputFile = None
    """The table of sites with their crash counts, for one year or several."""
    inventory: InputFiles = ()
    """The file of the whole network, if the model uses context and the input is only a part of
    it."""


class PageConfig(BaseSettings):
    """Of the commands that write a page."""

    title: Annotated[str | None, Mark.FREE] = None
    """The title of the page."""


class ReportConfig(PageConfig):
    """Of the commands that write a report on a model."""

    figure_format: Annotated[FigureFormat, Mark.FREE] = "svg"
    """The format in which the report's figures are also written, to report_figures/."""


class RunConfig(ReportConfig, DataConfig):
    """Of the commands that write a run."""

    out: Annotated[Path | None, Mark.FREE] = None
    """The folder of the new run. By default it is a new folder under runs/."""
    seed: Seed = 0
    """The seed of all random choices."""
    show: Annotated[tuple[str, ...], Mark.FREE] = ()
    """More tables for the terminal, such as measures, classes, coefficients, folds or rules."""


class TrainingConfig(RunConfig):
    """Of the commands that train."""

    trainer: Annotated[dict[str, Any], Group(Hardware), Mark.FREE] = default("cpu")
    """The hardware: cpu, gpu, auto or ddp."""
    callbacks: Annotated[dict[str, Any], Group()] = default("none")
    """Lightning callbacks: early_stopping, or your own .yaml file."""
    logger: Annotated[dict[str, Any], Group()] = default("none")
    """A Lightning logger besides TensorBoard: csv, mlflow, or your own .yaml file."""

    def __post_init__(self) -> None:
        super().__post_init__()
        trainer_settings(self.trainer)


def required(key: str, path: Path | None) -> Path:
    if path is None:
        raise CrashnetError(f"{key} is not set. Add {key}=PATH; --help shows an example.")
    return path
