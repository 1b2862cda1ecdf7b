"""crashnet evaluate"""

from pathlib import Path

import numpy as np

from crashnet import disk
from crashnet.commands import results
from crashnet.commands.composing import RawConfig
from crashnet.commands.configs import InputConfig, ReportConfig
from crashnet.commands.inputs import open_baseline, open_model, read_input
from crashnet.errors import CrashnetError, warn
from crashnet.evaluation.comparison import Comparison, evaluate_models
from crashnet.evaluation.scores import DEVIANCE, Measure
from crashnet.evaluation.verdict import verdict
from crashnet.families.registry import fit_preset
from crashnet.history.saved_runs import training_rows
from crashnet.models.frames import rows_to_score
from crashnet.report import typeset
from crashnet.report.comparison_blocks import (
    change_blocks,
    comparison_blocks,
    fit_blocks,
    main_tables,
)
from crashnet.report.model_blocks import data_blocks
from crashnet.report.page import FIGURES, write_report
from crashnet.settings import build_from
from crashnet.tables.table import Table

FILES = ("metrics.json", "report.html", FIGURES)
# A few rows can equal a training row by chance.
CHANCE_SHARE = 0.05


class Settings(ReportConfig, InputConfig):
    out: Path | None = None
    """A folder for metrics.json, report.html and its figures."""
    output: Path | None = None
    """A .json file for all the metrics, or a .md or .tex file for the main table."""
    show: tuple[str, ...] = ()
    """More tables for the terminal, such as measures or classes."""
    measure: Measure = DEVIANCE
    """The measure that the verdict goes by."""


def run(raw: RawConfig) -> None:
    cfg = build_from(Settings, raw)
    results.check_show(cfg.show, ("data", "measures", "classes", "distributions"))
    folder = cfg.out and cfg.writable_folder(cfg.out, FILES)
    output = cfg.output and cfg.writable("output", cfg.output)
    if output and output.suffix.lower() not in (".json", *typeset.ENDINGS):
        raise CrashnetError("End output in .json for all metrics, or .md or .tex for the table.")

    model = open_model(cfg)
    table, trained = rows_to_score(model, read_input(cfg, cfg.input, model)), training_rows(model)
    constant = fit_preset("constant", trained or table)
    models = [each for each in (model, open_baseline(cfg, table), constant) if each]
    comparison = evaluate_models(models, table, trained, cfg.measure)
    headline, simulated = _headline(comparison, trained), model.involves_simulation(table)

    accuracy, data = comparison_blocks(comparison), data_blocks(table) + results.warning_blocks()
    with disk.together():
        if output and output.suffix.lower() in typeset.ENDINGS:
            typeset.write(main_tables(comparison), output, simulated, headline)
        elif output:
            disk.write_json(output, results.metrics_of(comparison, simulated))
        if folder:
            disk.write_json(folder / "metrics.json", results.metrics_of(comparison, simulated))
            sections = {
                "How accurate it is": change_blocks(comparison) + accuracy,
                "The data": data,
                "Where it fits and where not": fit_blocks(comparison),
            }
            title = cfg.title or f"{model.name} on {Path(table.origin.name).name}"
            write_report(
                folder / "report.html", title, headline, sections, simulated, cfg.figure_format
            )
    results.show(cfg.show, accuracy + data, headline, simulated)


def _headline(comparison: Comparison, trained: Table | None) -> str:
    seen = _share_seen(comparison.table, trained) if trained else 0.0
    if seen <= CHANCE_SHARE:
        return verdict(comparison)
    warn(f"{seen:.0%} of these rows look like training rows, so the errors are too low.")
    return verdict(comparison, "given rows, partly training rows")


def _share_seen(table: Table, trained: Table) -> float:
    columns = [name for name in table.roles.columns if name in trained]
    if table.roles.count not in columns or not set(table.roles.exposure) <= set(columns):
        return 0.0
    return float(np.isin(table.hashed(columns), trained.hashed(columns)).mean())
