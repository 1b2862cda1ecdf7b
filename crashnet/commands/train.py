"""crashnet train"""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from crashnet import progress
from crashnet.commands.shell.composing import Config
from crashnet.commands.shell.keys import TrainingKeys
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
from crashnet.report.blocks import Block
from crashnet.safety.learning import learn_history
from crashnet.settings import Count, build, build_from


@dataclass(frozen=True, kw_only=True)
class Keys(TrainingKeys):
    model: dict[str, Any]
    name: str
    split: dict[str, Any]
    compare: tuple[str, ...]
    repeats: Count
    refit: bool
    group_is_input: bool
    later_groups: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Plan:
    """Everything that can be checked before a folder is made. The main entry comes first."""

    dataset: Dataset
    table: Table
    splits: list[Split]
    entries: list[Entry]

    def sha256(self) -> str:
        """Of the rows and of the user's own code: a run resumes only while both stay the same."""
        code = b"".join(entry.recipe.source for entry in self.entries)
        return self.dataset.sha256() + (hashlib.sha256(code).hexdigest() if code else "")


def run(config: Config) -> None:
    keys = build_from(Keys, config)
    plan = planned(keys)
    with claimed(keys, config, keys.name, plan.sha256()) as folder:
        carry_out(plan, keys, folder)


def planned(keys: Keys) -> Plan:
    check_show(keys.show)
    main, *others = _recipes(keys)
    split = build(SplitSettings, keys.split, "split.")
    with progress.bar("Reading the table"):
        dataset = load_dataset(keys.data)
    table = dataset.table.usable()
    for concern in checks.concerns(table):
        warn(concern)
    roles = table.roles
    if keys.group_is_input and roles.group and REGION not in roles.categorical:
        table = table.with_roles(categorical=union([roles.categorical, [roles.group]]))
    entries = [Entry(main)]
    if keys.later_groups:
        later = _later_rows(keys.later_groups, table)
        entries = [
            Entry(main, partial(fit_in_sequence, later)),
            Entry(Recipe(f"{main.name}_before", main.values), partial(fit_earlier, later)),
        ]
    return Plan(
        dataset, table, make_splits(table, split, keys.seed), [*entries, *map(Entry, others)]
    )


def _recipes(keys: Keys) -> list[Recipe]:
    main = Recipe(keys.name, keys.model)
    recipes = {main.name: main}
    for other in map(recipe_for, [*keys.compare, "constant"]):
        if other.name == main.name and other.values != main.values:
            other = Recipe(f"{other.name}_default", other.values)
        recipes.setdefault(other.name, other)
    return [recipe.checked() for recipe in recipes.values()]


def _later_rows(later: tuple[str, ...], table: Table) -> Selector:
    """`last` is the last region of a pooled table, or else the last group."""
    if not table.roles.group:
        warn("No data.group is named, so an arbitrary third of the sites arrives later.")
        return lambda rows: rows.site_keys % 3 == 0
    groups = table.labels(table.roles.group)
    if later == ("last",):
        regions = table.labels(REGION) if REGION in table.frame else groups
        later = tuple(groups[regions == regions[-1]].unique())
    for name in later:
        if name not in groups.categories:
            raise CrashnetError(f'There is no group "{name}". {nearest(name, groups.categories)}')
    if groups.isin(later).all():
        raise CrashnetError("later_groups leaves no group to start with. Name fewer.")
    return lambda rows: np.asarray(rows.labels(rows.roles.group).isin(later))


def carry_out(plan: Plan, keys: Keys, folder: RunFolder, lead: Sequence[Block] = ()) -> None:
    table, context = plan.table, folder.context(keys)
    comparison = compare(plan.entries, table, plan.splits, context, _top_class(plan), keys.repeats)
    held_out = np.zeros(len(table), dtype=bool)
    refits = len(plan.splits) > 1 or (keys.refit and len(plan.splits[0].test) > 0)
    if not refits:
        held_out[plan.splits[0].test] = True

    def to_save(name: str) -> Model:
        if not refits:
            return comparison.outcomes[name].models[0]
        entry = next(entry for entry in plan.entries if entry.recipe.name == name)
        own = context if name == comparison.main else context.unattached()
        return entry.fit(entry.recipe, table, own.within(name).within("all rows"))

    model = to_save(comparison.main)
    baseline = None
    if comparison.baseline and comparison.baseline != comparison.main:
        baseline = to_save(comparison.baseline)
    results = Results(
        dataset=plan.dataset,
        comparison=comparison,
        model=learn_history(model, table.take(~held_out)),
        baseline=baseline,
        held_out=held_out,
        lead=lead,
        record={"split": keys.split},
        attachments=context.attachments,
    )
    write_run(folder, keys, results)


def _top_class(plan: Plan) -> int:
    """The open class of the tables: the classifier's own, if that is not too high to show."""
    own = getattr(plan.entries[0].recipe.settings, "top_class", None)
    if own and own <= HIGHEST_TABLE_CLASS:
        return own
    return default_top_class(plan.table.counts[plan.splits[0].train])
