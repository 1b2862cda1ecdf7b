"""crashnet tune"""

import dataclasses

from crashnet.commands import train
from crashnet.commands.shell.composing import Config
from crashnet.commands.shell.inputs import setting
from crashnet.commands.shell.run_folder import CHECKPOINTS, claimed, write_config
from crashnet.data.files.writing import write_table
from crashnet.errors import CrashnetError
from crashnet.evaluation.search import Search, search
from crashnet.report.blocks import Block
from crashnet.settings import Count, build, preset


def run(config: Config) -> None:
    plan = train.planned(config)
    if len(plan.splits) > 1:
        raise CrashnetError(
            "Under split=kfold every row is a test row, and test rows must not steer a search. "
            "Use split=holdout, temporal or none."
        )
    main, space = plan.entries[0], config["search"]
    if not space["space"] and not main.recipe.is_random:
        raise CrashnetError(
            f"{main.recipe.name} has nothing to tune. Choose a network, such as model=mlp."
        )
    own = space if space["space"] else preset("search", main.recipe.values["family"])
    settings, trials = build(Search, own, "search."), setting(config, "trials", Count | None)
    with claimed(config, config["name"], plan.dataset.sha256()) as folder:
        training, journal = (
            plan.table.take(plan.splits[0].train),
            folder.path / CHECKPOINTS / "study.db",
        )
        best, table = search(
            main.recipe, training, settings, trials, journal, folder.context(config)
        )
        write_table(table, folder.path / "trials.csv")
        config = config | {"model": dict(best.values)}
        write_config(folder.path, config)
        plan.entries[0] = dataclasses.replace(main, recipe=best)
        leaders = table.dropna(subset="validation deviance").nsmallest(5, "validation deviance")
        lead = Block(f"The best of {len(table)} trials", leaders.drop(columns="error"), key="lead")
        train.carry_out(plan, config, folder, lead=[lead])
