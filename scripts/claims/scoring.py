"""One split of an experiment, scored crashnet's way or the paper's."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

import crashnet
from crashnet.commands.arguments import parse
from crashnet.commands.composing import compose
from crashnet.evaluation.fitting import Entry
from crashnet.evaluation.measures import score_rows
from crashnet.families.registry import fit_model
from crashnet.models.distributions import poisson_deviance
from crashnet.models.model import Model
from crashnet.networks.mlp import network as mlp
from crashnet.networks.options import FitOptions, default_options
from crashnet.networks.perceptron.ensemble import PerceptronEnsemble
from crashnet.settings import build_from
from crashnet.tables.splits import Split, as_one_fold, site_folds, site_holdout
from crashnet.tables.table import Table
from crashnet.tasks.train.command import Plan, Settings, plan_training

SPLITS = 5
# Each model's predictions for the rows that are scored, and those rows' positions.
Scored = tuple[dict[str, pd.DataFrame], np.ndarray]


@dataclass(frozen=True, eq=False)
class Trial:
    """An experiment at its `number`th split. A simulated table is drawn anew for each."""

    keys: Settings
    plan: Plan
    number: int

    @property
    def table(self) -> Table:
        return self.plan.table

    @property
    def options(self) -> FitOptions:
        return dataclasses.replace(default_options("", self.number), path=())

    def split(self, table: Table) -> Split:
        """By site, with the experiment's share of test sites or its folds."""
        if self.keys.split["kind"] == "kfold":
            held = site_folds(table, SPLITS, seed=0) == self.number
            return Split(np.flatnonzero(~held), np.flatnonzero(held))
        return site_holdout(table, self.keys.split["test_fraction"], self.number)

    def split_by_row(self) -> Split:
        frame = self.table.frame.assign(row=np.arange(len(self.table), dtype=float))
        return self.split(Table(frame, self.table.roles).with_roles(site=("row",)))

    def fit(self, entry: Entry, rows: np.ndarray) -> Model:
        return entry.fit_to(self.table.take(rows), self.options.within(entry.name))

    def score(self, model: Model, rows: np.ndarray) -> pd.DataFrame:
        return score_rows(model, self.table.take(rows), self.keys.model.get("top_class") or 4)

    def scored(self, split: Split, entries: list[Entry] | None = None) -> Scored:
        models = {
            e.spec.name: self.fit(e, split.train) for e in entries or self.plan.crashnet_entries
        }
        return {name: self.score(model, split.test) for name, model in models.items()}, split.test


def new_sites(trial: Trial) -> Scored:
    if trial.keys.name == "softmax_chang":  # The same choice as train's, from networks at hand.
        return _with_chosen_size(trial, lambda model, _: _validation_loss(model))
    return trial.scored(trial.split(trial.table))


def random_rows(trial: Trial) -> Scored:
    return trial.scored(trial.split_by_row())


def later_years(trial: Trial) -> Scored:
    return trial.scored(trial.plan.splits[0])


def all_rows(trial: Trial) -> Scored:
    """Cansiz and Easa score every row, and fit their regressions to every row."""
    everything, (network, *regressions) = np.arange(len(trial.table)), trial.plan.crashnet_entries
    scores, _ = trial.scored(Split(everything, everything), regressions)
    network_scores, _ = trial.scored(Split(trial.split_by_row().train, everything), [network])
    return scores | network_scores, everything


def size_chosen_on_test_rows(trial: Trial) -> Scored:
    """Chang takes the hidden size with the best test accuracy."""
    return _with_chosen_size(trial, lambda _, scores: losses(scores)["wrong class"].mean())


def _with_chosen_size(trial: Trial, loss: Callable[[Model, pd.DataFrame], float]) -> Scored:
    split, (network, *others) = trial.split(trial.table), trial.plan.crashnet_entries
    scores, _ = trial.scored(split, others)
    _, best = min(_every_size(trial), key=lambda pair: loss(*pair))
    return scores | {network.spec.name: best}, split.test


@cache  # Both ways of choosing a size choose among the same networks.
def _every_size(trial: Trial) -> list[tuple[Model, pd.DataFrame]]:
    split, spec = trial.split(trial.table), trial.plan.crashnet_entries[0].spec
    models = [
        fit_model(
            spec.changed(hidden=size, hidden_choices=[]),
            trial.table.take(split.train),
            trial.options,
        )
        for size in spec.settings.hidden_choices
    ]
    return [(model, trial.score(model, split.test)) for model in models]


def _validation_loss(model: Model) -> float:
    return min((model.fit_details.curves or {})["training"]["loss/validation"])


def pruned_on_test_rows(trial: Trial) -> Scored:
    """Zeng's folds are of rows, and his pruning is judged on the test fold."""
    split, scores = trial.split_by_row(), {}
    for entry in trial.plan.crashnet_entries:
        settings = entry.spec.settings
        if isinstance(settings, mlp.Settings):
            setup = PerceptronEnsemble.of(crashnet.ShallowMLP, settings, trial.table, trial.options)
            folds = as_one_fold(trial.table, split.test)
            setup = dataclasses.replace(setup, folds=folds).with_best_size(trial.options)
            model: Model = mlp.pruned_model(settings, setup.train(trial.options), trial.options)
        else:
            model = trial.fit(entry, split.train)
        scores[entry.spec.name] = trial.score(model, split.test)
    return scores, split.test


WAYS = {
    way.__name__: way
    for way in (
        new_sites,
        random_rows,
        later_years,
        all_rows,
        size_chosen_on_test_rows,
        pruned_on_test_rows,
    )
}


def losses(scores: pd.DataFrame) -> dict[str, pd.Series]:
    error = scores["observed"] - scores["predicted"]
    return {
        "MAE": error.abs(),
        "MSE": error**2,
        "deviance": poisson_deviance(scores["observed"], scores["predicted"]),
        "wrong class": (scores["observed_class"] != scores["most_likely"]).astype(float),
    }


@cache
def _trial(arguments: str, number: int) -> Trial:
    config = compose(parse("train", [*arguments.split(), f"data.seed={100 * number}"]))
    keys = build_from(Settings, config)
    return Trial(keys, plan_training(keys), number)


def site_losses(arguments: str, way: str, number: int) -> dict[str, list]:
    """The columns of a table: each model's summed losses at each site that was scored."""
    trial = _trial(arguments, number)
    scores, rows = WAYS[way](trial)
    tested = trial.table.take(rows)
    sites = trial.table.sites[rows]
    if tested.origin.simulated:
        sites = sites + number * len(trial.table)  # Another table's sites are other sites.
    group = np.asarray(tested.labels(tested.roles.group)) if tested.roles.group else ""
    frame = pd.DataFrame({"site": sites, "group": group, "rows": 1})
    for name, scored in scores.items():
        for measure, values in losses(scored).items():
            frame[f"{name} {measure}"] = values.to_numpy()
    return (
        frame.groupby(["site", "group"], as_index=False).sum().assign(split=number).to_dict("list")
    )
