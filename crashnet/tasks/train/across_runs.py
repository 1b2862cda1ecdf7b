"""A sweep's runs taken together: the means over seeds, and every model on every table."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from crashnet.errors import listed
from crashnet.evaluation.differences import Difference
from crashnet.evaluation.scores import DEVIANCE, LABELS, LOSS_NAMES, OF_DISTRIBUTIONS
from crashnet.report.blocks import Block, sentences, written
from crashnet.report.comparison_plots import change_panels

SEEDS, TABLES = ("seed", "split.seed", "data.seed"), ("data", "data.path")


@dataclass(frozen=True, eq=False)
class Run:
    """A finished one. `settings` are those in which the sweep's runs differ."""

    settings: list[str]
    metrics: dict[str, Any]

    def without(self, keys: Sequence[str]) -> str:
        return " ".join(s for s in self.settings if s.lstrip("+").partition("=")[0] not in keys)

    @property
    def measure(self) -> Any:
        return self.metrics.get("measure", DEVIANCE)

    @property
    def table(self) -> str:
        swept = self.without(SEEDS).partition("=")[2].strip("'")
        return swept or Path(self.metrics["data"]["name"]).stem

    def value(self, model: str | None) -> float:
        found = self.metrics["models"].get(model, {}).get("test", {}).get(self.measure)
        return np.nan if found is None else found


def over_seeds(runs: Sequence[Run]) -> list[Block]:
    """For runs that differ in nothing but a seed."""
    rows = []
    for run in runs:
        own, label = run.value(run.metrics["model"]), f"test {LABELS[run.measure]}"
        baseline = run.metrics["baseline"]
        change = 100 * (own / run.value(baseline) - 1)
        rows.append({"settings": run.without(SEEDS), label: own, f"% against {baseline}": change})
    table = pd.DataFrame(rows).dropna(axis=1, how="all")
    if table.shape[1] < 2 or not table["settings"].duplicated().any():
        return []
    groups = table.groupby("settings", sort=False)
    means = groups.agg(["mean", "std"])
    means.columns = [f"{name}, {'SD' if kind == 'std' else kind}" for name, kind in means.columns]
    means.insert(0, "runs", groups.size())
    note = "SD is the standard deviation over the runs."
    if any(run.metrics["split"].get("seed") is None for run in runs):
        note += " The seed also chose the test rows. To keep those the same, add split.seed=0."
    return [Block("Over seeds", means.reset_index(), note)]


def over_tables(runs: Sequence[Run], lost: Sequence[str] = ()) -> Block | None:
    """Each model's held-out error on each table, if the runs differ only in tables and seeds.
    `lost` has the settings of each run that failed as a whole."""
    runs = [run for run in runs if np.isfinite(run.value(run.metrics["baseline"]))]
    if not runs or any(run.without(SEEDS + TABLES) for run in runs):
        return None
    measure, baselines = runs[0].measure, {run.metrics["baseline"] for run in runs}
    # Where the named baseline has failed on a table, NB stands in on all of them.
    key = "baseline" if len(baselines) == 1 else "nb"
    baseline = next(run.metrics[key] for run in runs if run.metrics[key])
    models = list(dict.fromkeys(m for r in runs for m in (*r.metrics["models"], *_failed(r))))
    by_table = {name: [r for r in runs if r.table == name] for name in (r.table for r in runs)}
    values = {
        name: pd.DataFrame([[run.value(m) for m in models] for run in own], columns=models)
        for name, own in by_table.items()
    }
    ratios = pd.DataFrame({name: v.mean() / v[baseline].mean() for name, v in values.items()})
    overall = np.exp(np.log(ratios).mean(axis=1, skipna=False)).sort_values(kind="stable")
    gaps = {
        name: {m: _gap(own[0], m, key) for m in overall.index} for name, own in by_table.items()
    }
    table = pd.DataFrame({"model": overall.index})
    for name, of_runs in values.items():
        table[name] = [_cell(of_runs[model], gaps[name][model]) for model in overall.index]
    table[f"mean, {baseline} = 1"] = ["" if np.isnan(v) else f"{v:.3f}" for v in overall]
    has_seeds = len(runs) > len(by_table)
    failures = {model: [r.table for r in runs if model in _failed(r)] for model in models}
    note = sentences(
        "A higher log-likelihood is better, and a lower share in the last column."
        if measure == "log_likelihood"
        else "Lower is better.",
        "A cell has the mean over the seeds, and in brackets the standard deviation. The stars and "
        "the figure are those of the first seed."
        if has_seeds
        else f"A star marks a 95% interval of the change against {baseline} that excludes 0.",
        f"The last column is the geometric mean of the {LOSS_NAMES[measure]}, as a share.",
        *(f"{m} failed on {listed(dict.fromkeys(on))}." for m, on in failures.items() if on),
        f"These runs failed, and count in no column: {listed(lost, 20)}." if lost else "",
        *(runs[-1].metrics["assumed_distributions"] if measure in OF_DISTRIBUTIONS else ()),
    )
    label = f"change in the {LOSS_NAMES[measure]} against {baseline}, with its 95% interval"
    title = f"Comparison, by the held-out {LABELS[measure]}"
    drawn = {name: {m: g for m, g in own.items() if m != baseline} for name, own in gaps.items()}
    return Block(title, table, note, change_panels(drawn, label))


def _failed(run: Run) -> dict[str, str]:
    return run.metrics.get("failed", {})


def _gap(run: Run, model: str, key: str) -> Difference | None:
    found = run.metrics["models"].get(model, {}).get(f"against_{key}")
    return found and Difference(**found)


def _cell(values: pd.Series, gap: Difference | None) -> str:
    if values.isna().any():
        return ""
    spread = f" ({values.std():.2g})" if len(values) > 1 else ""
    mean = f"{values.mean():,.1f}" if abs(values.mean()) >= 1000 else written(values.mean())
    return mean + spread + "*" * bool(gap and gap.low * gap.high > 0)
