"""crashnet evaluate"""

from pathlib import Path

import numpy as np

from crashnet import api, disk
from crashnet.commands.shell import results
from crashnet.commands.shell.composing import Config
from crashnet.commands.shell.inputs import (
    open_baseline,
    open_model,
    output_folder,
    output_path,
    read_input,
)
from crashnet.commands.shell.run_folder import ROWS
from crashnet.data.files.stored import load_rows
from crashnet.data.sets.simulation import TRUE_MEAN
from crashnet.data.table import Table
from crashnet.errors import CrashnetError, warn
from crashnet.evaluation.comparison import evaluate_models, verdict
from crashnet.evaluation.measures import default_top_class
from crashnet.models.registry import fit_model, recipe_for
from crashnet.report.comparison_blocks import comparison_blocks
from crashnet.report.fit_blocks import fit_blocks
from crashnet.report.model_blocks import data_blocks
from crashnet.report.page import write_page
from crashnet.training.context import plain_context


def run(config: Config) -> None:
    results.check_show(config, ("data", "measures", "classes"))
    folder = output_folder(config, ("metrics.json", "report.html")) if config["out"] else None
    output = output_path(config) if config["output"] else None
    if output and output.suffix.lower() != ".json":
        raise CrashnetError("evaluate writes its metrics as JSON: end output in .json.")
    model = open_model(config)
    frame = read_input(config, model)
    table = api.fullest_table(model, frame, counts=True)
    baseline = open_baseline(config, table)
    trained = _training_rows(config)
    constant = fit_model(recipe_for("constant"), trained or table, plain_context("constant"))
    comparison = evaluate_models(
        [m for m in (model, baseline, constant) if m], table, default_top_class(table.counts)
    )
    headline, simulated = verdict(comparison), model.simulated or TRUE_MEAN in frame.columns
    if trained and (seen := _share_seen(table, trained)) > 0.05:
        warn(
            f"{seen:.0%} of these rows look like the model's training rows, so the "
            "errors flatter it."
        )
        headline = headline.replace("On held-out rows", "On these rows, partly training rows")
    sections = {
        "How accurate it is": comparison_blocks(comparison),
        "The data": data_blocks(table) + results.warning_blocks(),
    }
    for path in filter(None, (output, folder and folder / "metrics.json")):
        disk.write_json(path, results.metrics_of(comparison, simulated))
    if folder:
        sections["Where it fits and where not"] = fit_blocks(comparison)
        write_page(
            folder / "report.html",
            f"{model.name} on {Path(table.origin.name).name}",
            headline,
            sections,
            simulated,
        )
    results.show(
        config, [block for blocks in sections.values() for block in blocks], headline, simulated
    )


def _training_rows(config: Config) -> Table | None:
    path = Path(config["run"] or "") / ROWS
    if not (config["run"] and path.is_file()):
        return None
    table, held_out = load_rows(path)
    return table.take(~held_out)


def _share_seen(table: Table, trained: Table) -> float:
    columns = [name for name in table.roles.columns if name in trained.frame]
    if table.roles.count not in columns or not set(table.roles.exposure) <= set(columns):
        return 0.0
    return float(np.isin(table.hashed(columns), trained.hashed(columns)).mean())
