"""crashnet tune"""

import dataclasses
from pathlib import Path
from typing import Annotated

from crashnet.commands.composing import RawConfig
from crashnet.commands.results import hyperparameters
from crashnet.commands.run_folder import CHECKPOINTS, claim_run_folder, write_config
from crashnet.errors import CrashnetError
from crashnet.families.registry import ModelSpec
from crashnet.files.writing import write_table
from crashnet.models.provenance import as_record
from crashnet.presets import preset
from crashnet.report.blocks import Block
from crashnet.report.tensorboard import log_trial
from crashnet.settings import Count, Group, Mark, build, build_from, default
from crashnet.tasks.train import command as train
from crashnet.tasks.tune.search import Search, Study, search

SHOWN_TRIALS = 5


class Settings(train.Settings):
    search: Annotated[Search, Group()] = default("auto")
    """The settings to search: mlp, softmax, dbn, hybrid, cansiz, or your own .yaml file. With auto,
    the model decides."""
    trials: Annotated[Count | None, Mark.FREE] = None
    """The number of trials. By default it is 30, or every point of a grid."""


def run(raw: RawConfig) -> None:
    cfg = build_from(Settings, raw)
    plan = train.plan_training(cfg)
    if len(plan.splits) > 1:
        raise CrashnetError(
            "With several folds every row is a test row, and test rows must not steer a "
            "search. Use split=holdout, temporal or none."
        )
    main, training = plan.crashnet_entries[0], plan.table.take(plan.splits[0].train)
    space = cfg.search if cfg.search.space else _usual_search(main.spec)
    with claim_run_folder(cfg, raw, cfg.name, plan.sha256()) as folder:
        journal = folder.path / CHECKPOINTS / "study.db"
        options = folder.fit_options(cfg, cfg.name)
        study = search(main.spec, training, space, cfg.trials, journal, options)
        best = study.specs[study.best]
        write_table(study.table, folder.path / "trials.csv")
        _log_trials(study, folder.path / "tensorboard", plan.dataset.name, cfg.seed)
        write_config(folder.path, cfg, raw | {"model": dict(best.values)})
        plan.entries[0] = dataclasses.replace(main, spec=best)
        finished = study.table[study.table["error"].isna()].drop(columns="error")
        leaders = finished.nsmallest(SHOWN_TRIALS, "validation deviance")
        lead = Block(f"The best of {len(study.table)} trials", leaders, key="lead")
        train.train_and_write(plan, cfg, folder, train.Tuning(lead, study.validations[study.best]))


def _log_trials(study: Study, folder: Path, data: str, seed: int) -> None:
    for number, spec in enumerate(study.specs):
        settings = hyperparameters(spec.name, as_record(spec.values), data, seed)
        log_trial(folder / f"trial_{number}", settings, study.validations[number])


def _usual_search(spec: ModelSpec) -> Search:
    if not spec.tags.is_network:
        raise CrashnetError(
            f"{spec.name} has nothing to tune. Choose a network, such as model=mlp."
        )
    return build(Search, preset("search", spec.family), "search.")
