"""The tables of a comparison."""

from typing import Any

import pandas as pd

from crashnet.evaluation.comparison import Comparison
from crashnet.report.blocks import Block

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


def _against_nb(metrics: dict[str, Any]) -> str:
    gap = metrics.get("against_nb")
    if not gap:
        return ""
    return (
        f"{gap['relative_difference']:+.1%} ({gap['relative_low']:+.1%} to "
        f"{gap['relative_high']:+.1%})"
    )


def _brief(name: str, metrics: dict[str, Any], part: str) -> dict[str, Any]:
    row = {"model": name} | {
        MEASURES[key]: metrics[part][key] for key in ("mae", "rmse", "poisson_deviance")
    }
    row["obs / pred"] = f"{metrics[part]['observed_over_predicted']:.3f}"
    return row | ({"deviance against NB": _against_nb(metrics)} if part == "test" else {})


def comparison_blocks(comparison: Comparison) -> list[Block]:
    part = comparison.part
    metrics = {name: outcome.metrics for name, outcome in comparison.outcomes.items()}
    main = metrics[comparison.main]
    blocks = [
        Block(
            f"Errors on {main[part]['rows']:,.0f} {PART_NAMES[part]} rows",
            pd.DataFrame([_brief(name, own, part) for name, own in metrics.items()]),
            "Lower is better. In brackets: a 95% bootstrap interval over sites." * (part == "test"),
            key="comparison",
        )
    ]
    if "groups" in main:
        rows = [
            {"group": group, "rows": int(parts[part]["rows"])}
            | _brief(name, own["groups"][group], part)
            for group, parts in main["groups"].items()
            for name, own in metrics.items()
            if part in parts
        ]
        blocks.append(
            Block(f"By group, on {PART_NAMES[part]} rows", pd.DataFrame(rows), key="groups")
        )
    if ranges := _repeat_rows(metrics, part):
        note = "Other tables give the means. Models without randomness were fitted once."
        blocks.append(Block("Over repeats", pd.DataFrame(ranges), note, key="repeats"))
    if "folds" in main:
        blocks.append(
            Block("By fold", _fold_table(metrics), "Input nodes include the bias.", key="folds")
        )
    for name, own in metrics.items():
        if fidelity := own.get("fidelity"):
            note = (
                f"The rules' mean absolute deviation on {PART_NAMES[part]} rows is "
                f"{fidelity['rules_mad']:.4f} and "
                f"their network's {fidelity['network_mad']:.4f} "
                f"({fidelity['ratio'] - 1:+.2%}). Their "
                f"predictions differ by {fidelity['mean_gap']:.4f} crashes on average."
            )
            blocks.append(Block(f"Fidelity of {name}", note=note, key="fidelity"))
    note = "CURE outside is the share of the curve along the prediction that lies outside its band."
    blocks.append(Block("All measures", _measure_table(metrics), note, key="measures", folded=True))
    blocks.append(Block("Count classes", *_class_table(metrics), key="classes", folded=True))
    return blocks


def _measure_table(metrics: dict[str, Any]) -> pd.DataFrame:
    rows = []
    for name, overall in metrics.items():
        for group, own in {"all": overall, **overall.get("groups", {})}.items():
            for part in (part for part in PART_NAMES if part in own):
                where = {"model": name} | ({"group": group} if "groups" in overall else {})
                rows.append(
                    where
                    | {"rows": PART_NAMES[part]}
                    | {label: own[part][key] for key, label in MEASURES.items()}
                )
    return pd.DataFrame(rows)


def _repeat_rows(metrics: dict[str, Any], part: str) -> list[dict[str, Any]]:
    rows = []
    for name, overall in metrics.items():
        for group, own in (overall.get("groups") or {"all": overall}).items():
            if ranges := own.get("repeats", {}).get(part):
                spans = {
                    f"{MEASURES[key]} {end}": ranges[key][end]
                    for key in ("mae", "rmse")
                    for end in ("min", "mean", "max")
                }
                rows.append(
                    {"group": group, "model": name, "repeats": own["repeats"]["count"]} | spans
                )
    return rows


def _fold_table(metrics: dict[str, Any]) -> pd.DataFrame:
    """Zeng's Table 3."""
    table = pd.DataFrame(
        {
            "fold": number,
            "model": name,
            "training MAD": fold["train"]["mae"],
            "test MAD": fold["test"]["mae"],
            "input nodes": fold.get("input_nodes"),
            "hidden nodes": sum(fold["hidden_nodes"]) if "hidden_nodes" in fold else None,
        }
        for name, own in metrics.items()
        for number, fold in enumerate(own["folds"], 1)
    ).astype({"input nodes": float, "hidden nodes": float})
    means = table.groupby("model", sort=False, as_index=False).mean().assign(fold="average")
    return pd.concat([table.sort_values("fold", kind="stable"), means]).round({"input nodes": 1})


def _class_table(metrics: dict[str, Any]) -> tuple[pd.DataFrame, str]:
    """Chang's Tables 6 and 7."""
    rows, notes = [], []
    for name, own in metrics.items():
        tables = own["classes"]
        for index, label in (
            enumerate(next(iter(tables.values()))["class"]) if name != "constant" else ()
        ):
            counts = {
                f"{PART_NAMES[part]} {key}": table[key][index]
                for part, table in tables.items()
                for key in ("observed", "predicted", "correct")
            }
            rows.append({"model": name, "crashes": label} | counts)
    for part, first in next(iter(metrics.values()))["classes"].items():
        shares = ", ".join(
            f"{name} {own['classes'][part]['accuracy']:.1%}" for name, own in metrics.items()
        )
        notes.append(
            f"Accuracy on {PART_NAMES[part]} rows: {shares}; always guessing the commonest class "
            f"({first['class'][first['commonest_class']]}) {first['commonest_class_accuracy']:.1%}."
        )
    return pd.DataFrame(rows), "\n".join(notes)
