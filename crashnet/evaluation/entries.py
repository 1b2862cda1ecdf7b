"""From the names in `compare=` and the `split` setting to what a comparison runs."""

from pathlib import Path

from crashnet.evaluation.comparison import Entry
from crashnet.evaluation.estimators import estimator_in
from crashnet.evaluation.external_models import (
    COLUMN,
    ExternalEstimator,
    ExternalModel,
    external_column,
)
from crashnet.families.registry import spec_for
from crashnet.files import cells
from crashnet.models.settings import is_nb
from crashnet.presets import is_yaml
from crashnet.tables.preparation import Dataset
from crashnet.tables.splits import Split, SplitSettings, column_splits, make_splits
from crashnet.tables.table import Table


def entry_named(given: str, dataset: Dataset, name: str | None = None) -> Entry | ExternalModel:
    """A preset, a .yaml file or "column:NAME", by default under its own name."""
    if given.startswith(COLUMN):
        column = given.removeprefix(COLUMN)
        return external_column(name or column, column, dataset)
    if is_yaml(given) and (estimator := estimator_in(Path(given))) is not None:
        return ExternalEstimator(name or Path(given).stem, estimator, Path(given).read_bytes())
    spec = spec_for(given)
    return Entry(spec.named(name or spec.name).checked())


def is_baseline(entry: Entry | ExternalModel) -> bool:
    return isinstance(entry, Entry) and is_nb(entry.spec.values)


def splits_of(dataset: Dataset, table: Table, settings: SplitSettings, seed: int) -> list[Split]:
    """`table` holds the dataset's usable rows."""
    if settings.kind == "column" and settings.column:
        labels = cells.to_labels(dataset.usable_cells(settings.column), table.origin)
        return column_splits(table, labels, settings.column)
    return make_splits(table, settings, seed)
