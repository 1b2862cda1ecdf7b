"""Writes a finished run, and shows its result."""

import dataclasses
import importlib.metadata
import platform
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

import crashnet
from crashnet import disk, progress
from crashnet.commands.configs import RunConfig
from crashnet.commands.messages import warnings_so_far
from crashnet.commands.run_folder import RunFolder
from crashnet.errors import CrashnetError, nearest
from crashnet.evaluation.comparison import Comparison
from crashnet.evaluation.verdict import distribution_notes, verdict
from crashnet.explain.rules import extract_rules, has_rules
from crashnet.files.writing import with_columns, write_table
from crashnet.models.details import HeldOut
from crashnet.models.input_checks import recut_ratio
from crashnet.models.local import named_members
from crashnet.models.model import Model
from crashnet.networks.callbacks.users import CallbacksAndLoggers
from crashnet.presets import preset, preset_names
from crashnet.report import effect_blocks, model_blocks, terminal, typeset
from crashnet.report.blocks import Block
from crashnet.report.comparison_blocks import (
    change_blocks,
    comparison_blocks,
    fit_blocks,
    main_tables,
)
from crashnet.report.page import write_report
from crashnet.tables.own_columns import with_added
from crashnet.tables.preparation import Dataset
from crashnet.tables.roles import named
from crashnet.tables.saved_rows import ROWS, save_rows
from crashnet.tables.table import Table

PACKAGES = ("torch", "pytorch-lightning", "hydra-core", "numpy", "pandas", "scipy", "statsmodels")
ALWAYS_SHOWN = (
    "lead",
    "comparison",
    "severity",
    "groups",
    "repeats",
    "fidelity",
    "limit",
    "cut",
    "note",
)
SHOWABLE = (
    "data",
    "folds",
    "measures",
    "distributions",
    "classes",
    "coefficients",
    "tests",
    "shape",
)
SHOWABLE_IN_RUNS = (
    *SHOWABLE,
    "importance",
    "elasticities",
    "sensitivity",
    "context",
    "levels",
    "shares",
    "rules",
    "formula",
    "borrowed",
)
# A run's report explains briefly; `crashnet explain` takes more rows and draws every curve.
EXPLAINED_ROWS, EXPLAINED_CURVES = 1000, 6
MOST_WARNINGS = 40


@dataclass(eq=False, kw_only=True)
class Results:
    """`held_out` marks the usable rows that `model` never saw.

    `lead` is shown first, `beside` is the model that the plots set against the main one in place
    of NB, and `record` goes into metrics.json.
    """

    dataset: Dataset
    comparison: Comparison
    model: Model
    baseline: Model | None
    held_out: np.ndarray
    lead: Sequence[Block] = ()
    headline: str | None = None
    beside: str | None = None
    record: dict[str, Any] = field(default_factory=dict)
    callbacks_and_loggers: CallbacksAndLoggers | None = None

    def __post_init__(self) -> None:
        if part := HeldOut.of(self.comparison.table, self.held_out):
            fit_details = dataclasses.replace(self.model.fit_details, held_out=part)
            self.model = dataclasses.replace(self.model, fit_details=fit_details)

    @cached_property
    def halving(self) -> float:
        """The share by which the predicted total grows if every segment is cut in two."""
        return recut_ratio(self.model, self.table, 0.5) - 1

    @cached_property
    def table(self) -> Table:
        """The comparison's, with the columns that the model alone has."""
        return with_added(self.comparison.table, self.model.settings.get("add_columns") or ())

    @property
    def trained(self) -> Table:
        return self.table.take(~self.held_out)

    @property
    def left_out(self) -> int:
        return len(self.dataset.table) - len(self.comparison.table)

    @property
    def models(self) -> list[Model]:
        """The saved model and baseline, and the other models as they were scored."""
        outcomes = self.comparison.outcomes
        models = {name: outcome.models[0] for name, outcome in outcomes.items() if outcome.models}
        models[self.comparison.main] = self.model
        if self.baseline:
            models[self.baseline.name] = self.baseline
        return list(models.values())


def check_show(show: Sequence[str], known: Sequence[str] = SHOWABLE_IN_RUNS) -> None:
    for key in show:
        if key not in known:
            raise CrashnetError(f'show has no table "{key}". {nearest(key, known)}')


def metrics_of(comparison: Comparison, simulated: bool) -> dict[str, Any]:
    table = comparison.table
    versions = {"crashnet": crashnet.__version__, "python": platform.python_version()}
    versions |= {name: importlib.metadata.version(name) for name in PACKAGES}
    by_subtotal = {
        "severity": comparison.scores_of(table.roles.levels),
        "types": comparison.scores_of(table.roles.types),
    }
    return {
        "model": comparison.main,
        "baseline": comparison.baseline,
        "nb": comparison.nb,
        "measure": comparison.measure,
        "verdict": verdict(comparison),
        "assumed_distributions": distribution_notes(comparison),
        "failed": comparison.failed,
        "seconds": {name: outcome.seconds for name, outcome in comparison.outcomes.items()},
        "data": {
            "name": table.origin.name,
            "simulated": simulated,
            "rows": len(table),
            "sites": table.site_count,
        },
        "models": {
            name: outcome.metrics.as_json() for name, outcome in comparison.outcomes.items()
        },
        **{key: disk.plain(scores) for key, scores in by_subtotal.items() if scores},
        "warnings": warnings_so_far(),
        "versions": versions,
    }


def write_run(folder: RunFolder, cfg: RunConfig, results: Results) -> None:
    path, model = folder.path, results.model
    headline = results.headline or verdict(results.comparison)
    if results.callbacks_and_loggers:
        _tell_loggers(results.callbacks_and_loggers, results, cfg.seed)
    with progress.bar("Writing the report"):
        for ending in typeset.ENDINGS:
            tables = main_tables(results.comparison)
            typeset.write(tables, path / f"comparison{ending}", model.simulated)
        _write_tables(path, results)
        blocks = _write_report(path, results, headline, cfg)
        _write_metrics(path, results, cfg.seed)
        if results.baseline:
            results.baseline.save(path / "baseline", overwrite=True)
        model.save(path / "model", overwrite=True)  # Last: a run that has a model is whole.
    borrows_much = any(block.key == "borrowed" and not block.folded for block in blocks)
    show(named(*cfg.show, "borrowed" * borrows_much), blocks, headline, model.simulated)
    print(f"Run: {folder.final}   Report: {folder.final / 'report.html'}")


def _tell_loggers(callbacks_and_loggers: CallbacksAndLoggers, results: Results, seed: int) -> None:
    from crashnet.report.tensorboard import validation_measures

    model, metrics = results.model, results.comparison.outcomes[results.comparison.main].metrics
    parts = metrics.parts
    callbacks_and_loggers.warn_if_unused(model.name, model.tags.is_network)
    measures = {
        f"{part}/{name}": float(value) for part in parts for name, value in parts[part].items()
    }
    settings = hyperparameters(model.name, model.settings, results.dataset.name, seed)
    callbacks_and_loggers.log_result(settings, measures | validation_measures(metrics.validation))


def _write_report(path: Path, results: Results, headline: str, cfg: RunConfig) -> list[Block]:
    """The page, and the summary in TensorBoard. Returns the page's blocks."""
    from crashnet.report.tensorboard import log_results

    comparison, model, trained = results.comparison, results.model, results.trained
    fit, top = fit_blocks(comparison, results.beside), comparison.scoring.top
    sample = trained.sample(EXPLAINED_ROWS)
    is_brief = not {"importance", "elasticities", "sensitivity"} & set(cfg.show)
    explained = effect_blocks.explanation_blocks(
        model, results.baseline, sample, top, EXPLAINED_CURVES, is_brief
    )
    described = [block for each in results.models for block in model_blocks.model_blocks(each)]
    sections = {
        "How accurate it is": [
            *change_blocks(comparison),
            *results.lead,
            *comparison_blocks(comparison),
        ],
        "The data": model_blocks.data_blocks(results.table, results.left_out) + warning_blocks(),
        "Where it fits and where not": fit,
        "What drives the predictions": [
            *model_blocks.segment_length_blocks(model, results.halving),
            *explained,
            *model_blocks.rule_blocks(model, trained),
        ],
        "Severity levels and crash types": effect_blocks.subtotal_blocks(model, sample),
        "The models": [
            *model_blocks.borrowed_blocks(model),
            *described,
            *model_blocks.formula_blocks(model, "formula" in cfg.show),
            *model_blocks.learning_blocks(results.models),
        ],
    }
    title = cfg.title or f"Crash model: {model.name} on {Path(results.dataset.name).name}"
    write_report(
        path / "report.html", title, headline, sections, model.simulated, cfg.figure_format
    )
    settings = hyperparameters(model.name, model.settings, results.dataset.name, cfg.seed)
    cure, _, pit, rootogram = (block.figure for block in fit)
    figures = {"CURE": cure, "PIT": pit, "rootogram": rootogram}
    log_results(path / "tensorboard", comparison, settings, figures)
    return [block for blocks in sections.values() for block in blocks]


def _write_metrics(path: Path, results: Results, seed: int) -> None:
    metrics = metrics_of(results.comparison, results.model.simulated)
    metrics["data"] |= {"sha256": results.dataset.sha256(), "left_out": results.left_out}
    for model in results.models:
        details = {
            name: {key: value for key, value in member.details.items() if key != "curves"}
            for name, member in named_members(model).items()
        }
        metrics["models"][model.name]["details"] = details.get(model.name, details)
    disk.write_json(
        path / "metrics.json", metrics | {"seed": seed, "halving": results.halving} | results.record
    )


def hyperparameters(name: str, settings: Mapping[str, Any], data: str, seed: int) -> dict[str, Any]:
    """TensorBoard first shows the alphabet's first few, so "changed" sums up what differs."""
    usual = preset("model", name) if name in preset_names("model") else settings
    changed = " ".join(f"{k}={v}" for k, v in settings.items() if v != usual.get(k))
    of_model = {f"model.{key}": value for key, value in settings.items()}
    return {"data": data, "seed": seed, "changed": changed, "model": name, **of_model}


def warning_blocks() -> list[Block]:
    messages = warnings_so_far()
    return [Block("Warnings", note="\n".join(messages[:MOST_WARNINGS]))] if messages else []


def show(asked: Sequence[str], blocks: Sequence[Block], headline: str, simulated: bool) -> None:
    terminal.show(block for key in (*asked, *ALWAYS_SHOWN) for block in blocks if block.key == key)
    terminal.conclude(headline, simulated)


def _write_tables(path: Path, results: Results) -> None:
    cells, table = results.dataset.cells, results.dataset.table
    save_rows(path / ROWS, results.table, results.held_out)
    flags = table.missing_exposure()
    usable = flags == ""
    flags[usable] = results.model.flags(results.table)
    added = _prediction_columns(results.comparison, usable)
    write_table(with_columns(cells, added | {"flag": flags}), path / "predictions.csv")
    if not usable.all():
        rows = [table.origin.row(label) for label in cells.index[~usable]]
        excluded = with_columns(cells[~usable], {"row": rows, "reason": flags[~usable]})
        write_table(excluded, path / "excluded.csv")
    if has_rules(results.model):
        write_table(extract_rules(results.model, results.trained).rules, path / "rules.csv")


def _prediction_columns(comparison: Comparison, usable: np.ndarray) -> dict[str, np.ndarray]:
    """Each row's part and test fold, and each model's prediction: the held-out one, if any."""
    positions = np.flatnonzero(usable)
    split = np.full(len(usable), "excluded", dtype=object)
    fold = np.full(len(usable), None, dtype=object)
    if (tested := comparison.outcomes[comparison.main].scores.get("test")) is not None:
        fold[positions[tested.index]] = tested["fold"].tolist()
    columns = {"split": split, "fold": fold}
    for name, outcome in comparison.outcomes.items():
        predicted = np.full(len(usable), np.nan)
        for part, scores in outcome.scores.items():
            split[positions[scores.index]] = part
            predicted[positions[scores.index]] = scores["predicted"]
        columns["predicted" if name == comparison.main else f"predicted_{name}"] = predicted
    for key in (f"predicted_{name}" for name in comparison.table.roles.subtotals):
        columns[key] = np.full(len(usable), np.nan)
        for scores in comparison.outcomes[comparison.main].scores.values():
            columns[key][positions[scores.index]] = scores[key]
    return columns
