"""crashnet explain"""

import dataclasses
from pathlib import Path

import pandas as pd

from crashnet import api
from crashnet.commands.shell.composing import Config
from crashnet.commands.shell.inputs import (
    open_baseline,
    open_model,
    output_folder,
    read_input,
    setting,
)
from crashnet.commands.shell.run_folder import ROWS
from crashnet.data.files.stored import load_rows
from crashnet.data.files.writing import write_table
from crashnet.errors import CrashnetError
from crashnet.evaluation.measures import default_top_class
from crashnet.explain.rules import extract_rules, has_rules
from crashnet.explain.what_if import what_if
from crashnet.report import model_blocks, terminal
from crashnet.report.blocks import SIMULATED, Block
from crashnet.report.page import write_page
from crashnet.settings import Count, Seed, Whole, preset
from crashnet.training.context import plain_context

FILES = (
    "explanation.html",
    "importance.csv",
    "elasticities.csv",
    "sensitivity.csv",
    "what_if.csv",
    "rules.csv",
)
MOST_CURVES = 24


def run(config: Config) -> None:
    model, stored = open_model(config), Path(config["run"] or "") / ROWS
    # The run's own explanation folder holds nothing but what this command derives from the run.
    folder = (
        output_folder(config, FILES)
        if config["out"] or not config["run"]
        else Path(config["run"]) / "explanation"
    )
    refits = setting(config, "refits", Whole) if config["what_if"]["column"] else 0
    if config["input"] or config["data"] != preset("data", "file") or not stored.is_file():
        table = api.fullest_table(model, read_input(config, model), counts=refits > 1)
    else:
        table, held_out = load_rows(stored)
        table = table.take(~held_out)
    baseline = open_baseline(config, table)
    blocks, tables = [], {}
    if any(value is not None for value in config["what_if"].values()):
        if None in config["what_if"].values():
            raise CrashnetError("A what-if needs what_if.column, what_if.from and what_if.to.")
        change = [config["what_if"][key] for key in ("column", "from", "to")]
        context = plain_context(model.name, setting(config, "seed", Seed))
        answer = what_if(model, table, change[0], change[1], change[2], refits, context)
        blocks.append(Block("What if", note=str(answer), key="what_if"))
        tables["what_if"] = pd.DataFrame([dataclasses.asdict(answer)])
    sample, top = (
        table.sample(setting(config, "rows", Count)),
        default_top_class(table.counts if table.roles.count else model.mean(table)),
    )
    explained = model_blocks.explanation_blocks(model, baseline, sample, top, MOST_CURVES)
    tables |= {block.key: block.table for block in explained if block.table is not None}
    if has_rules(model):
        tables["rules"] = extract_rules(model, table).rules
    rules = model_blocks.rule_blocks(model, table)
    for name, content in tables.items():
        write_table(content, folder / f"{name}.csv")
    lead = (
        f"How the predictions of {model.name} respond to each column, over {len(sample):,} rows "
        f"of {table.origin.name}."
    )
    write_page(
        folder / FILES[0],
        f"Explanation of {model.name}",
        lead,
        {"Effects": blocks + explained, "Rules": rules},
        model.simulated,
    )
    terminal.show(block for block in [*explained, *rules, *blocks] if block.key)
    print(f"\n{SIMULATED}" * model.simulated + f"\nEffect curves and tables: {folder / FILES[0]}")
