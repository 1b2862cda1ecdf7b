"""crashnet train"""

import dataclasses
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from crashnet import progress
from crashnet.commands.shell.composing import Config
from crashnet.commands.shell.inputs import setting
from crashnet.commands.shell.results import Results, check_show, write_run
from crashnet.commands.shell.run_folder import RunFolder, claimed
from crashnet.data import checks
from crashnet.data.roles import REGION
from crashnet.data.sets.pooling import union
from crashnet.data.sets.sources import Dataset, load_dataset
from crashnet.data.splits import Split, SplitSettings, make_splits
from crashnet.data.table import Table
from crashnet.errors import CrashnetError, nearest, warn
from crashnet.evaluation.comparison import Entry, compare
from crashnet.evaluation.measures import HIGHEST_TABLE_CLASS, default_top_class
from crashnet.models.model import Model
from crashnet.models.registry import Recipe, recipe_for
from crashnet.models.updating import Selector, fit_earlier, fit_in_sequence
from crashnet.safety.learning import learn_history
from crashnet.settings import Count, Seed, build


@dataclass(frozen=True, eq=False)
class Plan:
    """Everything that can be checked before a folder is made. The main entry comes first."""

    dataset: Dataset
    table: Table
    splits: list[Split]
    entries: list[Entry]


def run(config: Config) -> None:
    plan = planned(config)
    with claimed(config, config["name"], plan.dataset.sha256()) as folder:
        carry_out(plan, config, folder)


def planned(config: Config) -> Plan:
    check_show(config)
    recipes = _recipes(config)
    split = build(SplitSettings, config["split"], "split.")
    with progress.bar("Reading the table"):
        dataset = load_dataset(config["data"])
    table = dataset.table.usable()
    for concern in checks.concerns(table):
        warn(concern)
    roles = table.roles
    if setting(config, "group_is_input", bool) and roles.group and REGION not in roles.categorical:
        table = table.with_roles(categorical=union([roles.categorical, [roles.group]]))
    entries = [Entry(recipe) for recipe in recipes]
    if config["later_groups"]:
        later, earlier = (
            _later_rows(config, table),
            Recipe(f"{recipes[0].name}_before", recipes[0].values),
        )
        entries[:1] = [
            Entry(recipes[0], partial(fit_in_sequence, later)),
            Entry(earlier, partial(fit_earlier, later)),
        ]
    return Plan(dataset, table, make_splits(table, split, setting(config, "seed", Seed)), entries)


def _recipes(config: Config) -> list[Recipe]:
    main = Recipe(setting(config, "name", str), config["model"])
    recipes = {main.name: main}
    for other in map(recipe_for, [*setting(config, "compare", tuple[str, ...]), "constant"]):
        if other.name == main.name and other.values != main.values:
            other = Recipe(f"{other.name}_default", other.values)
        recipes.setdefault(other.name, other)
    for recipe in recipes.values():
        recipe.settings  # noqa: B018 - raises on a wrong setting, before any work is done
    return list(recipes.values())


def _later_rows(config: Config, table: Table) -> Selector:
    """`last` is the last region of a pooled table, or else the last group."""
    if not table.roles.group:
        warn("No data.group is named, so an arbitrary third of the sites arrives later.")
        return lambda rows: rows.site_keys % 3 == 0
    groups, later = (
        table.labels(table.roles.group),
        setting(config, "later_groups", tuple[str, ...]),
    )
    if later == ("last",):
        regions = table.labels(REGION) if REGION in table.frame else groups
        later = tuple(groups[regions == regions[-1]].unique())
    for name in later:
        if name not in groups.categories:
            raise CrashnetError(f'There is no group "{name}". {nearest(name, groups.categories)}')
    if groups.isin(later).all():
        raise CrashnetError("later_groups leaves no group to start with. Name fewer.")
    return lambda rows: np.asarray(rows.labels(rows.roles.group).isin(later))


def carry_out(plan: Plan, config: Config, folder: RunFolder, **extra: Any) -> None:
    """`extra` are further fields of the Results."""
    table, splits, context = plan.table, plan.splits, folder.context(config)
    top = min(plan.entries[0].recipe.values.get("top_class") or np.inf, HIGHEST_TABLE_CLASS + 1)
    top = (
        default_top_class(table.counts[splits[0].train]) if top > HIGHEST_TABLE_CLASS else int(top)
    )
    comparison = compare(
        plan.entries, table, splits, context, top, setting(config, "repeats", Count)
    )
    held_out = np.isin(np.arange(len(table)), splits[0].test if len(splits) == 1 else [])

    def final(name: str) -> Model:
        if len(splits) == 1:
            return comparison.outcomes[name].models[0]
        entry = next(entry for entry in plan.entries if entry.recipe.name == name)
        return entry.fit(entry.recipe, table, context.within(name).within("all rows"))

    model = learn_history(final(comparison.main), table.take(~held_out))
    beside = comparison.baseline
    baseline = final(beside) if beside and beside != comparison.main else None
    results = Results(plan.dataset, comparison, model, baseline, held_out, **extra)
    write_run(
        folder,
        config,
        dataclasses.replace(results, record=results.record | {"split": config["split"]}),
    )
