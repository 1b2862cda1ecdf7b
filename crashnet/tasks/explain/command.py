"""crashnet explain"""

import dataclasses
import re
from pathlib import Path
from typing import Annotated

import pandas as pd

from crashnet import disk
from crashnet.commands.composing import RawConfig
from crashnet.commands.configs import InputConfig, ReportConfig
from crashnet.commands.inputs import open_baseline, open_model, read_input
from crashnet.errors import CrashnetError
from crashnet.evaluation.measures import default_top_class
from crashnet.explain.rules import has_rules
from crashnet.files.writing import write_table
from crashnet.history.saved_runs import training_rows
from crashnet.models.frames import for_subtotals, rows_with_all_roles
from crashnet.models.model import Model
from crashnet.models.subtotal_predictions import model_of_subtotals
from crashnet.report import effect_blocks, model_blocks, terminal
from crashnet.report.blocks import SIMULATED, Block
from crashnet.report.page import FIGURES, write_report
from crashnet.report.shapley_blocks import shapley_blocks
from crashnet.settings import Count, InputFile, Kind, Whole, build_from, default
from crashnet.tables.table import Table
from crashnet.tables.year_checks import warn_of_flawed_years
from crashnet.tasks.explain.function import WhatIfSettings, rules, what_if

PAGE = "explanation.html"
TABLES: tuple[str, ...] = (
    "importance.csv",
    "elasticities.csv",
    "sensitivity.csv",
    "what_if.csv",
    "rules.csv",
)
TABLES += ("levels.csv", "shares.csv", "shapley.csv", "interactions.csv")
# Eight rows of three panels.
MOST_CURVES = 24
CHANGE = ("column", "from", "to")


class Settings(WhatIfSettings, ReportConfig, InputConfig):
    input: InputFile = None
    """The rows to average over. By default they are the run's training rows."""
    out: Path | None = None
    """The folder for the page and the tables. By default it is explanation/ in the run."""
    what_if: Annotated[dict[str, str | None], Kind.VALUE] = default(dict.fromkeys(CHANGE))
    """Give what_if.column, what_if.from and what_if.to for the ratio of crashes when that column
    changes."""
    rows: Count = 3000
    """The effects are averaged over a sample of at most this many rows."""
    shapley_rows: Whole = 300
    """The number of those rows that get Shapley values. With 0, none do."""

    @property
    def change(self) -> tuple[str, str, str] | None:
        """The what-if's column and its two values."""
        column, before, after = (self.what_if[key] for key in CHANGE)
        if column and before and after:
            return column, before, after
        if column or before or after:
            raise CrashnetError("A what-if needs what_if.column, what_if.from and what_if.to.")
        return None


def run(raw: RawConfig) -> None:
    cfg = build_from(Settings, raw)
    model, folder = open_model(cfg), _folder(cfg)
    table = _rows(cfg, model)
    baseline = open_baseline(cfg, table)
    answer = cfg.change and what_if(model, table, *cfg.change, **WhatIfSettings.of(cfg))
    if cfg.chosen:
        baseline = baseline and model_of_subtotals(baseline, cfg.chosen)
        model, table = for_subtotals(model, table, cfg.chosen)
    sample = table.sample(cfg.rows)
    top = default_top_class(table.counts if table.roles.count else model.mean(table))
    effects = effect_blocks.explanation_blocks(model, baseline, sample, top, MOST_CURVES, False)
    effects += effect_blocks.subtotal_blocks(model, sample)
    rule_blocks = model_blocks.rule_blocks(model, table)

    shapley, values = shapley_blocks(model, sample.sample(cfg.shapley_rows))
    tables = {block.key: block.table for block in effects + shapley if block.table is not None}
    if values is not None:
        tables["shapley"] = values
    answered = []
    if answer:
        tables["what_if"] = pd.DataFrame([dataclasses.asdict(answer)])
        answered = [Block("What if", note=str(answer), key="what_if")]
    if has_rules(model):
        tables["rules"] = rules(model, table).rules
    lead = (
        f"How {model.name}'s {model.roles.count or 'crashes'} respond to each column, "
        f"over {len(sample):,} rows of {table.origin.name}."
    )
    sections = {"Effects": answered + effects, "Shapley values": shapley, "Rules": rule_blocks}
    simulated = model.involves_simulation(table)
    with disk.together():
        for name, content in tables.items():
            write_table(content, folder / f"{name}.csv")
        title = cfg.title or f"Explanation of {model.name}"
        write_report(folder / PAGE, title, lead, sections, simulated, cfg.figure_format)
    terminal.show(block for block in [*effects, *shapley, *rule_blocks, *answered] if block.key)
    if simulated:
        print(f"\n{SIMULATED}", end="")
    print(f"\nEffect curves and tables: {folder / PAGE}")


def _folder(cfg: Settings) -> Path:
    """The run's own explanation folder holds nothing but what this command derives from the run."""
    if cfg.run and not cfg.out:
        subfolder = re.sub(r"\W+", "_", " ".join(cfg.chosen))
        return cfg.run / "explanation" / subfolder
    return cfg.writable_folder(cfg.out, (PAGE, FIGURES, *TABLES))


def _rows(cfg: Settings, model: Model) -> Table:
    stored = None if cfg.input or cfg.changed_data else training_rows(model)
    needs_counts = bool(cfg.change) and cfg.refits > 1
    if stored:
        warn_of_flawed_years(stored)
    return stored or rows_with_all_roles(model, read_input(cfg, cfg.input, model), needs_counts)
