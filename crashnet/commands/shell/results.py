"""Writes a finished run, and shows its result."""

import importlib.metadata
import platform
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import crashnet
from crashnet import disk, progress
from crashnet.commands import cli
from crashnet.commands.shell.composing import Config
from crashnet.commands.shell.run_folder import ROWS, RunFolder
from crashnet.data.files.stored import save_rows
from crashnet.data.files.writing import with_columns, write_table
from crashnet.data.sets.sources import Dataset
from crashnet.errors import CrashnetError, nearest
from crashnet.evaluation.comparison import Comparison, verdict
from crashnet.explain.formula import as_text
from crashnet.explain.rules import extract_rules, has_rules
from crashnet.models.model import Model, spread
from crashnet.report import model_blocks, terminal
from crashnet.report.blocks import SIMULATED, Block
from crashnet.report.comparison_blocks import comparison_blocks
from crashnet.report.fit_blocks import fit_blocks
from crashnet.report.page import write_page
from crashnet.settings import preset, preset_names

PACKAGES = ("torch", "pytorch-lightning", "hydra-core", "numpy", "pandas", "scipy", "statsmodels")
ALWAYS_SHOWN = ("lead", "comparison", "groups", "repeats", "fidelity")
SHOWABLE = ("data", "folds", "measures", "classes", "coefficients", "tests", "shape")
SHOWABLE_IN_RUNS = (*SHOWABLE, "importance", "elasticities", "sensitivity", "rules", "formula")
EXPLAINED_ROWS, EXPLAINED_CURVES = 1000, 6


@dataclass(eq=False)
class Results:
    """`held_out` marks the usable rows that `model` never saw. `lead` is shown first."""

    dataset: Dataset
    comparison: Comparison
    model: Model
    baseline: Model | None
    held_out: np.ndarray
    lead: Sequence[Block] = ()
    headline: str | None = None
    record: dict[str, Any] = field(default_factory=dict)


def check_show(config: Config, known: Sequence[str] = SHOWABLE_IN_RUNS) -> None:
    for key in np.atleast_1d(config["show"]):
        if key not in known:
            raise CrashnetError(f'show has no table "{key}". {nearest(key, known)}')


def metrics_of(comparison: Comparison, simulated: bool) -> dict[str, Any]:
    table = comparison.table
    versions = {name: importlib.metadata.version(name) for name in PACKAGES}
    return {
        "model": comparison.main,
        "baseline": comparison.baseline,
        "verdict": verdict(comparison),
        "data": {
            "name": table.origin.name,
            "simulated": simulated,
            "rows": len(table),
            "sites": table.sites.max() + 1,
        },
        "models": {name: outcome.metrics for name, outcome in comparison.outcomes.items()},
        "warnings": list(cli.heard),
        "versions": {
            "crashnet": crashnet.__version__,
            "python": platform.python_version(),
            **versions,
        },
    }


def write_run(folder: RunFolder, config: Config, results: Results) -> None:
    headline = results.headline or verdict(results.comparison)
    with progress.bar("Writing the report"):
        blocks = _write_files(folder.path, config, results, headline)
    if "formula" in config["show"]:
        parts = model_blocks.parts_of(results.model)
        blocks += [
            Block(f"Formula of {name}", note=as_text(part), key="formula") for name, part in parts
        ]
    show(config, blocks, headline, results.model.simulated)
    print(f"Run: {folder.final}   Report: {folder.final / 'report.html'}")


def _write_files(path: Path, config: Config, results: Results, headline: str) -> list[Block]:
    """Returns the report's blocks. The model goes last: a run that has one is whole."""
    from crashnet.report.board import log_results

    dataset, comparison, model = results.dataset, results.comparison, results.model
    model.simulated = model.simulated or dataset.simulated
    models = [model, *(outcome.models[0] for outcome in list(comparison.outcomes.values())[1:])]
    if results.baseline and results.baseline is not model:
        models = [
            results.baseline if other.name == results.baseline.name else other for other in models
        ]
        results.baseline.save(path / "baseline", overwrite=True)
    save_rows(path / ROWS, comparison.table, results.held_out)
    left_out = _write_rows(path, results)
    trained = comparison.table.take(~results.held_out)
    if has_rules(model):
        write_table(extract_rules(model, trained).rules, path / "rules.csv")
    sample = trained.sample(EXPLAINED_ROWS)
    sections = {
        "How accurate it is": [*results.lead, *comparison_blocks(comparison)],
        "The data": model_blocks.data_blocks(comparison.table, left_out) + warning_blocks(),
        "Where it fits and where not": fit_blocks(comparison, results.record.get("beside")),
        "What drives the predictions": [
            *model_blocks.explanation_blocks(
                model, results.baseline, sample, comparison.top, EXPLAINED_CURVES
            ),
            *model_blocks.rule_blocks(model, trained),
        ],
        "The models": [block for each in models for block in model_blocks.model_blocks(each)]
        + model_blocks.learning_blocks(models),
    }
    write_page(
        path / "report.html",
        f"Crash model: {model.name} on {Path(dataset.name).name}",
        headline,
        sections,
        model.simulated,
    )
    settings = {"data": dataset.name, "seed": config["seed"], **_hyperparameters(model)}
    log_results(
        path / "tensorboard",
        comparison,
        settings,
        sections["Where it fits and where not"][0].figure,
    )
    metrics = metrics_of(comparison, model.simulated) | {"seed": config["seed"]} | results.record
    metrics["data"] |= {"sha256": dataset.sha256(), "left_out": left_out}
    for each in models:
        details = {
            name: {k: v for k, v in part.details.items() if k != "curves"}
            for name, part in model_blocks.parts_of(each)
        }
        metrics["models"][each.name]["details"] = details.get(each.name, details)
    disk.write_json(path / "metrics.json", metrics)
    model.save(path / "model", overwrite=True)
    return [block for blocks in sections.values() for block in blocks]


def _hyperparameters(model: Model) -> dict[str, Any]:
    """TensorBoard first shows the alphabet's first few, so "changed" sums up what differs."""
    usual = preset("model", model.name) if model.name in preset_names("model") else model.settings
    changed = " ".join(f"{k}={v}" for k, v in model.settings.items() if v != usual.get(k))
    own = {f"model.{key}": value for key, value in model.settings.items()}
    return {"changed": changed, "model": model.name, **own}


def warning_blocks() -> list[Block]:
    return [Block("Warnings", note="\n".join(cli.heard[:40]))] if cli.heard else []


def show(config: Config, blocks: Sequence[Block], headline: str, simulated: bool) -> None:
    asked = [block for key in np.atleast_1d(config["show"]) for block in blocks if block.key == key]
    terminal.show(
        [*asked, *(block for key in ALWAYS_SHOWN for block in blocks if block.key == key)]
    )
    print("\n" + headline + f"\n{SIMULATED}" * simulated)


def _write_rows(path: Path, results: Results) -> int:
    """predictions.csv and excluded.csv. Returns the number of rows left out."""
    cells, comparison = results.dataset.cells, results.comparison
    flags = results.dataset.table.missing_exposure()
    usable, added = flags == "", {}
    for name, outcome in comparison.outcomes.items():
        predicted = pd.concat([rows["predicted"] for rows in reversed(outcome.scores.values())])
        column = "predicted" if name == comparison.main else f"predicted_{name}"
        added[column] = spread(
            predicted[~predicted.index.duplicated()].sort_index().to_numpy(), usable
        )
    tested = comparison.outcomes[comparison.main].scores.get("test", pd.DataFrame()).index
    split = np.full(len(cells), "excluded", dtype=object)
    split[usable] = np.where(np.isin(np.arange(usable.sum()), tested), "test", "train")
    flags[usable] = results.model.flags(comparison.table)
    write_table(
        with_columns(cells, {"split": split, **added, "flag": flags}), path / "predictions.csv"
    )
    if not usable.all():
        rows = [results.dataset.table.origin.row(label) for label in cells.index[~usable]]
        write_table(
            with_columns(cells[~usable], {"row": rows, "reason": flags[~usable]}),
            path / "excluded.csv",
        )
    return int((~usable).sum())
