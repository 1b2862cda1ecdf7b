"""The tables and the diagnostic plots of a comparison."""

from typing import Any

import pandas as pd

from crashnet.evaluation.comparison import PLAIN_NB, Comparison
from crashnet.evaluation.metrics import Metrics
from crashnet.report import plots
from crashnet.report.blocks import Block, sentences

MEASURES = {
    "mae": "MAE",
    "mse": "MSE",
    "rmse": "RMSE",
    "poisson_deviance": "deviance",
    "log_likelihood": "log-likelihood",
    "modified_r2": "modified R2",
    "observed_over_predicted": "observed / predicted",
    "interval_coverage": "90% coverage",
    "cure_outside": "CURE outside",
}
PART_NAMES = {"train": "training", "test": "test"}
CURE_NOTE = (
    "A cumulative residual (CURE) plot is the running sum of observed minus predicted crashes. A "
    "long rise marks a range where the model predicts too few crashes, and a long fall too many. "
    "The grey band is the range that chance allows. A correct model usually has under 5% of its "
    "curve outside the band. Much more suggests a bias in some range, even if the errors are low."
)
MEASURES_NOTE = (
    "Counts are whole numbers, so a 90% interval of small counts covers more than 0.90. CURE "
    "outside is the share of the cumulative residuals that lies outside the band of chance. It "
    "means nothing for the constant model, whose predictions do not put the rows in an order."
)
CLASSES_NOTE = (
    "Predicted is the number of rows whose most likely class this is. It is often 0 for the "
    "middle classes, which are seldom the most likely."
)
FIT_NOTE = (
    "In the left plot, each point is a group of rows. It should lie on the line, within its 95% "
    "bar. In the right plot, each bar is the number of rows with that count. It hangs from the "
    "number that the main model expects, so it should end near zero."
)


def comparison_blocks(comparison: Comparison) -> list[Block]:
    metrics = {name: outcome.metrics for name, outcome in comparison.outcomes.items()}
    part, main = comparison.part, metrics[comparison.main]
    blocks = main_tables(comparison)
    if main.groups:
        title = f"By group, on {PART_NAMES[part]} rows"
        blocks.append(Block(title, _group_table(metrics, main, part), key="groups"))
    if ranges := _repeat_rows(metrics, part):
        note = "The other tables give the means. A model without randomness was fitted once."
        blocks.append(Block("Over repeats", pd.DataFrame(ranges), note, key="repeats"))
    if main.folds:
        note = "Input nodes include the bias."
        blocks.append(Block("By fold", _fold_table(metrics), note, key="folds"))
    blocks += _fidelity_blocks(metrics, part)
    measures = _measure_table(metrics)
    blocks.append(Block("All measures", measures, MEASURES_NOTE, key="measures", folded=True))
    note = f"{CLASSES_NOTE}\n{_accuracy_note(metrics, main)}"
    blocks.append(Block("Count classes", _class_table(metrics), note, key="classes", folded=True))
    return blocks


def _brief(name: str, metrics: Metrics, part: str) -> dict[str, Any]:
    values = metrics.parts[part]
    row = {MEASURES[key]: values[key] for key in ("mae", "rmse", "poisson_deviance")}
    brief = {"model": name, **row, "obs / pred": f"{values['observed_over_predicted']:.3f}"}
    if part == "test":
        brief["deviance against NB"] = str(metrics.against_nb or "")
    return brief


def main_tables(comparison: Comparison) -> list[Block]:
    return [_overview(comparison), *_by_subtotal(comparison)]


def _overview(comparison: Comparison) -> Block:
    part, outcomes = comparison.part, comparison.outcomes
    rows = outcomes[comparison.main].metrics.parts[part]["rows"]
    table = pd.DataFrame(
        [_brief(name, outcome.metrics, part) for name, outcome in outcomes.items()]
    )
    note = ""
    if part == "test":
        note = (
            "Lower errors are better, and the Poisson deviance is the one to go by. The brackets "
            "hold a 95% bootstrap interval over sites."
        )
        if comparison.baseline not in (None, *PLAIN_NB):
            note += f" NB here is {comparison.baseline}."
    note = sentences(note, *(outcome.note for outcome in outcomes.values()))
    return Block(f"Errors on {rows:,.0f} {PART_NAMES[part]} rows", table, note, key="comparison")


def _by_subtotal(comparison: Comparison) -> list[Block]:
    roles = comparison.table.roles
    kinds = (("severity", "level", roles.levels), ("crash type", "type", roles.types))
    return [_of_kind(comparison, *kind) for kind in kinds if comparison.subtotals and kind[2]]


def _of_kind(comparison: Comparison, kind: str, noun: str, names: tuple[str, ...]) -> Block:
    rows = []
    for score in comparison.scores_of(names):
        row = {noun: score.level, "crashes": score.crashes, "model": score.model}
        row |= {"deviance": score.poisson_deviance, "obs / pred": score.observed_over_predicted}
        if comparison.part == "test":
            row["deviance against separate NB"] = str(score.against_separate_nb or "")
        rows.append(row)
    note = (
        f"The separate NB is fitted to that {noun} alone, and is blank where it cannot be. The "
        f"fixed share is the total of {comparison.main} times the {noun}'s share of the training "
        "crashes."
    )
    title = f"By {kind}, on {PART_NAMES[comparison.part]} rows"
    return Block(title, pd.DataFrame(rows), note, key="severity")


def _group_table(metrics: dict[str, Metrics], main: Metrics, part: str) -> pd.DataFrame:
    rows = []
    for group, of_group in main.groups.items():
        if part in of_group.parts:
            size = {"group": group, "rows": int(of_group.parts[part]["rows"])}
            rows += [
                size | _brief(name, each.groups[group], part) for name, each in metrics.items()
            ]
    return pd.DataFrame(rows)


def _fidelity_blocks(metrics: dict[str, Metrics], part: str) -> list[Block]:
    blocks = []
    for name, each in metrics.items():
        if found := each.fidelity:
            note = (
                f"The rules' mean absolute deviation on {PART_NAMES[part]} rows is "
                f"{found.rules_mad:.4f} and their network's {found.network_mad:.4f} "
                f"({found.ratio - 1:+.2%}). "
                f"Their predictions differ by {found.mean_gap:.4f} crashes on average."
            )
            blocks.append(Block(f"Fidelity of {name}", note=note, key="fidelity"))
    return blocks


def _measure_table(metrics: dict[str, Metrics]) -> pd.DataFrame:
    rows = []
    for name, overall in metrics.items():
        for group, each in {"all": overall, **overall.groups}.items():
            where = {"model": name, "group": group} if overall.groups else {"model": name}
            for part, values in each.parts.items():
                measured = {label: values[key] for key, label in MEASURES.items()}
                rows.append({**where, "rows": PART_NAMES[part], **measured})
    return pd.DataFrame(rows)


def _repeat_rows(metrics: dict[str, Metrics], part: str) -> list[dict[str, Any]]:
    rows = []
    for name, overall in metrics.items():
        for group, each in (overall.groups or {"all": overall}).items():
            if each.repeats and part in each.repeats.ranges:
                row = {"group": group, "model": name, "repeats": each.repeats.count}
                for key in ("mae", "rmse"):
                    ends = each.repeats.ranges[part][key]
                    row |= {f"{MEASURES[key]} {end}": value for end, value in ends.items()}
                rows.append(row)
    return rows


def _fold_table(metrics: dict[str, Metrics]) -> pd.DataFrame:
    """Zeng's Table 3."""
    table = pd.DataFrame(
        {
            "fold": number,
            "model": name,
            "training MAD": fold.parts["train"]["mae"],
            "test MAD": fold.parts["test"]["mae"],
            "input nodes": fold.input_nodes,
            "hidden nodes": sum(fold.hidden_nodes) if fold.hidden_nodes else None,
        }
        for name, each in metrics.items()
        for number, fold in enumerate(each.folds, 1)
    ).astype({"input nodes": float, "hidden nodes": float})
    means = table.groupby("model", sort=False, as_index=False).mean().assign(fold="average")
    return pd.concat([table.sort_values("fold", kind="stable"), means]).round({"input nodes": 1})


def _class_table(metrics: dict[str, Metrics]) -> pd.DataFrame:
    """Chang's Tables 6 and 7."""
    tables = []
    for name, each in metrics.items():
        if name == "constant":
            continue
        columns: dict[str, Any] = {"model": name}
        for part, classes in each.classes.items():
            columns["crashes"] = classes.labels
            columns[f"{PART_NAMES[part]} observed"] = classes.observed
            columns[f"{PART_NAMES[part]} predicted"] = classes.predicted
            columns[f"{PART_NAMES[part]} correct"] = classes.correct
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables) if tables else pd.DataFrame()


def _accuracy_note(metrics: dict[str, Metrics], main: Metrics) -> str:
    lines = []
    for part, classes in main.classes.items():
        shares = [f"{name} {each.classes[part].accuracy:.1%}" for name, each in metrics.items()]
        guess = (
            f"({classes.labels[classes.commonest_class]}) {classes.commonest_class_accuracy:.1%}"
        )
        lines.append(
            f"Accuracy on {PART_NAMES[part]} rows: {', '.join(shares)}; "
            f"always guessing the commonest class {guess}."
        )
    return "\n".join(lines)


def fit_blocks(comparison: Comparison, beside: str | None = None) -> list[Block]:
    """For the main model and one other, by default NB."""
    names = dict.fromkeys(filter(None, (comparison.main, beside or comparison.baseline)))
    scores = {name: comparison.outcomes[name].judged for name in names}
    table = comparison.table.take(scores[comparison.main].index.to_numpy())

    cure = plots.cure_plots(
        scores, {name: table.numbers(name) for name in table.roles.exposure[:2]}
    )
    classes = comparison.outcomes[comparison.main].metrics.classes[comparison.part]
    rows = f"{PART_NAMES[comparison.part]} rows"
    return [
        Block(f"CURE plots, {rows}", note=CURE_NOTE, figure=cure, key="cure"),
        Block(
            f"Observed and predicted, {rows}",
            note=FIT_NOTE,
            figure=plots.fit_plots(scores, classes),
        ),
    ]
