"""The tables and the diagnostic plots of a comparison."""

import math
from typing import Any

import pandas as pd

from crashnet.evaluation.comparison import PLAIN_NB, Comparison
from crashnet.evaluation.metrics import Metrics
from crashnet.evaluation.scores import DEVIANCE, LABELS, LOSS_NAMES, OF_DISTRIBUTIONS, Measure
from crashnet.evaluation.verdict import baseline_label, distribution_notes, has_other_distribution
from crashnet.report import comparison_plots, plots
from crashnet.report.blocks import Block, sentences

MEASURES = {
    **LABELS,
    "modified_r2": "modified R2",
    "observed_over_predicted": "observed / predicted",
    "interval_coverage": "90% coverage",
    "interval_width": "90% width",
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
FIT_NOTE = "Each point is a group of rows. It should lie on the line, within its 95% bar."
PIT_NOTE = (
    "The probability integral transform (PIT) says where each count falls in its predicted "
    "distribution. The bars are level if that is right. A U means that it is too narrow, a hump "
    "that it is too wide, and a slope that the means are off."
)
ROOTOGRAM_NOTE = (
    "Each bar is the number of rows with that count. It hangs from the number that the model "
    "expects, so it should end near zero."
)
DISTRIBUTIONS_NOTE = (
    "A higher log-likelihood and a lower ranked probability score (RPS) are better. Coverage and "
    "width are those of the 90% intervals."
)
MORAN_NOTE = (
    "Moran's I is the correlation of neighbouring sites' residuals. With a small p, the model "
    "misses something that neighbours share."
)


def comparison_blocks(comparison: Comparison) -> list[Block]:
    metrics = {name: outcome.metrics for name, outcome in comparison.outcomes.items()}
    part, main = comparison.part, metrics[comparison.main]
    blocks = main_tables(comparison)
    if not _distributions_matter(comparison):
        blocks.append(_distributions(comparison, key="distributions"))
    if main.groups:
        title = f"By group, on {PART_NAMES[part]} rows"
        blocks.append(Block(title, _group_table(comparison, main), key="groups"))
    if ranges := _repeat_rows(metrics, part, comparison.measure):
        note = (
            "SD is the standard deviation over the seeds, on the same test rows. The other tables "
            "give the means. A model without randomness was fitted once."
        )
        blocks.append(Block("Over repeats", pd.DataFrame(ranges), note, key="repeats"))
    if main.folds:
        note = "Input nodes include the bias."
        blocks.append(Block("By fold", _fold_table(metrics), note, key="folds"))
    blocks += _fidelity_blocks(metrics, part)
    measures = _measure_table(metrics)
    note = sentences(MEASURES_NOTE, *distribution_notes(comparison))
    blocks.append(Block("All measures", measures, note, key="measures", folded=True))
    note = f"{CLASSES_NOTE}\n{_accuracy_note(metrics, main)}"
    blocks.append(Block("Count classes", _class_table(metrics), note, key="classes", folded=True))
    return blocks


def change_blocks(comparison: Comparison) -> list[Block]:
    """The picture that a report opens with."""
    outcomes, other = comparison.outcomes, baseline_label(comparison)
    gaps = {n: o.metrics.against_baseline for n, o in outcomes.items() if n != comparison.baseline}
    if list(gaps) == ["constant"] and comparison.against_constant:
        gaps, other = {comparison.main: comparison.against_constant}, "a constant rate"
    if not any(gaps.values()):
        return []
    label = f"change in the {LOSS_NAMES[comparison.measure]} against {other}"
    note = (
        f"Left of the line is more accurate than {other}. Each bar is a 95% interval: blue is "
        "clearly better, orange clearly worse, and grey neither."
    )
    figure = comparison_plots.change_plot(gaps, label)
    return [Block(f"Change in error, against {other}", note=note, figure=figure)]


def _brief(comparison: Comparison, name: str, metrics: Metrics) -> dict[str, Any]:
    part, measure = comparison.part, comparison.measure
    values = metrics.parts[part]
    brief = {"model": name, **{MEASURES[k]: values[k] for k in ("mae", "rmse", DEVIANCE, measure)}}
    if any(outcome.metrics.repeats for outcome in comparison.outcomes.values()):
        brief["SD"] = metrics.repeats and metrics.repeats.ranges[part][measure]["std"]
    brief["obs / pred"] = f"{values['observed_over_predicted']:.3f}"
    if part == "test":
        loss = "-log-likelihood" if measure == "log_likelihood" else MEASURES[measure]
        brief[f"{loss} against {baseline_label(comparison)}"] = str(metrics.against_baseline or "")
    return brief


def _distributions_matter(comparison: Comparison) -> bool:
    is_other = any(map(has_other_distribution, comparison.outcomes.values()))
    return is_other or comparison.measure in OF_DISTRIBUTIONS


def main_tables(comparison: Comparison) -> list[Block]:
    blocks = [_overview(comparison)]
    if _distributions_matter(comparison):
        blocks.append(_distributions(comparison, key="comparison"))
    return [*blocks, *_by_subtotal(comparison)]


def _overview(comparison: Comparison) -> Block:
    part, outcomes = comparison.part, comparison.outcomes
    rows = outcomes[comparison.main].metrics.parts[part]["rows"]
    table = pd.DataFrame([_brief(comparison, name, o.metrics) for name, o in outcomes.items()])
    notes = []
    if part == "test":
        gaps = [each.metrics.against_baseline for each in outcomes.values()]
        stretches = next((gap.stretches for gap in gaps if gap), None)
        notes.append(
            f"Lower errors are better, and the {LOSS_NAMES[comparison.measure]} is the one to go "
            "by. The brackets hold a 95% bootstrap interval over "
            + (f"{stretches:,} stretches of road." if stretches else "sites.")
        )
        if comparison.baseline == comparison.nb and comparison.nb not in (None, *PLAIN_NB):
            notes.append(f"NB here is {comparison.nb}.")
    if "SD" in table:
        notes.append(
            f"SD is the standard deviation of the {MEASURES[comparison.measure]} over the repeats."
        )
    notes += [outcome.note for outcome in outcomes.values()]
    notes += [f"{name} failed: {error}" for name, error in comparison.failed.items()]
    title = f"Errors on {rows:,.0f} {PART_NAMES[part]} rows"
    return Block(title, table, sentences(*notes), key="comparison")


def _distributions(comparison: Comparison, key: str) -> Block:
    rows = []
    for name, outcome in comparison.outcomes.items():
        values = outcome.metrics.parts[comparison.part]
        keys = (*OF_DISTRIBUTIONS, "interval_coverage", "interval_width")
        row = {"model": name, **{MEASURES[each]: values[each] for each in keys}}
        if (p := values.get("morans_i_p", math.nan)) >= 0:
            row["Moran's I"] = f"{values['morans_i']:.3f}"
            row["p"] = "<0.001" if p < 1e-3 else f"{p:.3f}"
        rows.append(row)
    table = pd.DataFrame(rows)
    moran = MORAN_NOTE if "p" in table else None
    note = sentences(DISTRIBUTIONS_NOTE, *distribution_notes(comparison), moran)
    title = f"Distributions and residuals, on {PART_NAMES[comparison.part]} rows"
    return Block(title, table, note, key=key)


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


def _group_table(comparison: Comparison, main: Metrics) -> pd.DataFrame:
    rows, part = [], comparison.part
    for group, of_group in main.groups.items():
        if part in of_group.parts:
            size = {"group": group, "rows": int(of_group.parts[part]["rows"])}
            for name, outcome in comparison.outcomes.items():
                rows.append(size | _brief(comparison, name, outcome.metrics.groups[group]))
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


def _repeat_rows(metrics: dict[str, Metrics], part: str, measure: Measure) -> list[dict[str, Any]]:
    rows = []
    for name, overall in metrics.items():
        for group, each in (overall.groups or {"all": overall}).items():
            if each.repeats and part in each.repeats.ranges:
                row = {"group": group, "model": name, "repeats": each.repeats.count}
                for key in (measure, "mae", "rmse"):
                    found = each.repeats.ranges[part][key]
                    ends = (
                        ("min", "mean", "std", "max") if key in ("mae", "rmse") else ("mean", "std")
                    )
                    row |= {f"{MEASURES[key]} {e.replace('std', 'SD')}": found[e] for e in ends}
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
    models = table.groupby("model", sort=False, as_index=False)
    totals = models.mean().assign(fold="average"), models.std().assign(fold="SD")
    table = pd.concat([table.sort_values("fold", kind="stable"), *totals])
    return table.round({"input nodes": 1, "hidden nodes": 1})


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
    """For the main model and one other, by default the baseline."""
    names = dict.fromkeys(filter(None, (comparison.main, beside or comparison.baseline)))
    scores = {name: comparison.outcomes[name].judged for name in names}
    table = comparison.table.take(scores[comparison.main].index.to_numpy())

    cure = plots.cure_plots(
        scores, {name: table.numbers(name) for name in table.roles.exposure[:2]}
    )
    classes = {name: comparison.outcomes[name].metrics.classes[comparison.part] for name in names}
    figures = {
        "CURE plots": (cure, CURE_NOTE),
        "Observed and predicted": (plots.observed_against_predicted(scores), FIT_NOTE),
        "PIT histogram": (comparison_plots.pit_histograms(scores), PIT_NOTE),
        "Rootogram": (comparison_plots.rootograms(classes), ROOTOGRAM_NOTE),
    }
    return [
        Block(f"{title}, {PART_NAMES[comparison.part]} rows", note=note, figure=figure)
        for title, (figure, note) in figures.items()
    ]
