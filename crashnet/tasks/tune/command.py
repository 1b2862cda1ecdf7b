"""crashnet tune"""

import dataclasses
from functools import partial
from pathlib import Path
from typing import Annotated

import pandas as pd

from crashnet.commands.composing import RawConfig
from crashnet.commands.results import hyperparameters
from crashnet.commands.run_folder import claim_run_folder, write_config
from crashnet.errors import CrashnetError
from crashnet.evaluation.search import Search, Study, TunedFit, search, search_for
from crashnet.files.writing import write_table
from crashnet.models.provenance import as_record
from crashnet.networks.trainer_settings import trainer_settings
from crashnet.report.blocks import Block
from crashnet.report.tensorboard import log_trial
from crashnet.settings import Count, Group, Mark, build_from, default
from crashnet.tasks.train import command as train

SHOWN_TRIALS = 5
NESTED = (
    "Each fold was tested with the settings that a search of its own training rows chose. The "
    "saved model has those of a search of all rows."
)


class Settings(train.Settings):
    search: Annotated[Search, Group()] = default("auto")
    """The settings to search: mlp, softmax, dbn, hybrid, cansiz, or your own .yaml file. With auto,
    the model decides."""
    trials: Annotated[Count | None, Mark.FREE] = None
    """The number of trials. By default it is 30, or every point of a grid."""
    workers: Count = 1
    """How many trials run at once, each in a process of its own. Under srun, those are its
    tasks."""


def run(raw: RawConfig) -> None:
    cfg = build_from(Settings, raw)
    plan = train.plan_training(cfg)
    main = plan.crashnet_entries[0]
    tuned = TunedFit(search_for(main.spec, cfg.search), cfg.trials, cfg.measure, cfg.workers)
    is_nested = len(plan.splits) > 1
    if is_nested and cfg.later_groups:
        raise CrashnetError("tune cannot run inside folds with later_groups. Use split=holdout.")
    if cfg.workers > 1 and trainer_settings(cfg.trainer).processes > 1:
        raise CrashnetError("Each of the workers trains alone. Leave out workers or trainer=ddp.")
    with claim_run_folder(cfg, raw, cfg.name, plan.sha256()) as folder:
        options = folder.fit_options(cfg, cfg.name).within(cfg.name)
        # With folds, this search of all rows chooses only the model that is saved.
        rows = plan.table if is_nested else plan.table.take(plan.splits[0].train)
        study = search(main.spec, main.with_inputs(rows), tuned, options)
        best = dataclasses.replace(main, spec=study.specs[study.best])
        _log_trials(study, folder.path / "tensorboard", plan.dataset.name, cfg.seed)
        write_config(folder.path, cfg, raw | {"model": dict(best.spec.values)})
        plan.entries[0] = dataclasses.replace(main, fit=tuned) if is_nested else best
        validation = None if is_nested else study.validations[study.best]
        tuning = train.Tuning(best, validation, partial(_results, study, tuned, folder.path))
        train.train_and_write(plan, cfg, folder, tuning)


def _results(study: Study, tuned: TunedFit, folder: Path) -> list[Block]:
    """Writes trials.csv, and returns the tables of the best trials."""
    losses = [each.loss if each else None for each in study.validations]
    order = pd.Series(losses, dtype=float).nsmallest(SHOWN_TRIALS).dropna().index
    leaders = study.table.loc[order].drop(columns="error")
    blocks = [Block(f"The best of {len(study.table)} trials", leaders, key="lead")]
    trials = study.table
    if tuned.studies:
        of_folds = {", ".join(path): each for path, each in sorted(tuned.studies.items())}
        tables = {name: each.table for name, each in of_folds.items()}
        trials = pd.concat({"all rows": trials} | tables, names=["search"]).reset_index("search")
        chosen = pd.DataFrame(
            [{"search": name, **each.table.iloc[each.best]} for name, each in of_folds.items()]
        )
        blocks.append(Block("Each fold's choice", chosen.drop(columns="error"), NESTED, key="lead"))
    write_table(trials, folder / "trials.csv")
    return blocks


def _log_trials(study: Study, folder: Path, data: str, seed: int) -> None:
    for number, spec in enumerate(study.specs):
        settings = hyperparameters(spec.name, as_record(spec.values), data, seed)
        log_trial(folder / f"trial_{number}", settings, study.validations[number])
