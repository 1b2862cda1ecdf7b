"""What a fitted model and its data say about themselves."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from crashnet.data.table import Table
from crashnet.errors import listed
from crashnet.explain import effects
from crashnet.explain.rules import extract_rules, has_rules
from crashnet.models.dispersion import ALPHA_MEANING, Dispersion
from crashnet.models.graph_model import GraphModel
from crashnet.models.local import LocalModel
from crashnet.models.model import Model
from crashnet.report import plots
from crashnet.report.blocks import Block, written

MOST_RULES = 25
MOST_CURVE_STAGES = 9


def parts_of(model: Model) -> list[tuple[str, GraphModel]]:
    """The model under its name, or each local model under its name and group."""
    if isinstance(model, LocalModel):
        return [(f"{model.name}, {group}", member) for group, member in model.members.items()]
    assert isinstance(model, GraphModel)
    return [(model.name, model)]


def data_blocks(table: Table, left_out: int = 0) -> list[Block]:
    roles, rows = table.roles, []
    for role in ("count", "volume", "length", "year", "numeric", "categorical"):
        for name in np.atleast_1d(getattr(roles, role) or []).tolist():
            row: dict[str, Any] = {"column": name, "role": role}
            if role == "categorical":
                labels = table.labels(name)
                row |= {"levels": len(labels.unique()), "missing": int(np.sum(labels == ""))}
            else:
                values = pd.Series(table.numbers(name))
                spread = values.agg(["min", "median", "mean", "max"])
                row |= spread.map("{:g}".format if role == "year" else written).to_dict()
                row["missing"] = int(values.isna().sum())
            rows.append(row)
    note = (
        f"{len(table):,} rows, {table.sites.max() + 1:,} sites, {table.counts.sum():,.0f} crashes; "
        f"{np.mean(table.counts == 0):.0%} of rows have none."
        + f" Length is in {roles.length_unit}." * bool(roles.length and roles.length_unit)
        + f" {left_out:,} more rows had no exposure and were left out." * bool(left_out)
    )
    return [Block(Path(table.origin.name).name, pd.DataFrame(rows), note, key="data")]


def dispersion_text(dispersion: Dispersion) -> str:
    powers = {"(crashes a year)": dispersion.rate_power, "length": dispersion.length_power}
    factors = [f" * {name}^{power:.3g}" for name, power in powers.items() if power]
    return f"alpha = {dispersion.scale:.4g}" + "".join(factors)


def model_blocks(model: Model) -> list[Block]:
    blocks = []
    for name, part in parts_of(model):
        details = part.details
        if "coefficients" in details:
            blocks += _regression_blocks(name, details, folded=isinstance(model, LocalModel))
        elif model.name != "constant":
            blocks.append(Block(f"Shape of {name}", note=_network_text(part), key="shape"))
    return blocks


def _network_text(model: GraphModel) -> str:
    details, lines = model.details, []
    if "hidden_nodes" in details:
        sizes = "-".join(map(str, details["hidden_nodes"]))
        lines.append(f"{details['input_nodes'] - 1} inputs and {sizes} hidden units.")
    if "members" in details:
        lines.append(
            f"{details['members']} networks on a regression with ridge penalty "
            f"{details['anchor_penalty']:g}."
        )
    if choice := details.get("hidden_choice"):
        lines.append(f"The size was chosen on validation rows from {listed(choice['size'], 30)}.")
    if pruning := details.get("pruning"):
        columns = listed(pruning["dropped_columns"], 40) or "none"
        lines.append(
            f"Pruning removed {pruning['dropped_units']} units and these columns: {columns}."
        )
    return " ".join([*lines, f"Dispersion: {dispersion_text(model.dispersion)} ({ALPHA_MEANING})."])


def _regression_blocks(name: str, details: dict[str, Any], folded: bool) -> list[Block]:
    table = pd.DataFrame(details["coefficients"])
    table["p"] = ["<0.0001" if p < 1e-4 else f"{p:.4f}" for p in table["p"]]
    table = table.rename(columns={"std_error": "std. error", "low": "95% low", "high": "95% high"})
    statistics, family = details["statistics"], details["distribution"]
    alpha = [
        f"{key.replace('_', ' ')} = {statistics[key]:.4g}"
        for key in statistics
        if key.startswith("alpha")
    ]
    note = "\n".join(
        [f"Dispersion: {', '.join(alpha) or 'by row'} ({ALPHA_MEANING}).", *details["notes"]]
    )
    rows = [(key.replace("_", " "), written(value)) for key, value in statistics.items()]
    rows += [
        (f"AIC of {family}", written(aic))
        for family, aic in details.get("aic_by_family", {}).items()
    ]
    rows += [
        (f"overdispersion: {t['test']}", f"{t['statistic']:.3f} (p = {t['p']:.2g})")
        for t in details["overdispersion"]
    ]
    for test in details["vuong"]:
        values = " / ".join(written(test[kind]) or "equal fits" for kind in ("raw", "aic", "bic"))
        rows.append(
            (f"Vuong z, {test['first']} against {test['second']} (raw / AIC / BIC)", values)
        )
    rows += [
        (f"Pearson r, {c['first']} and {c['second']}", written(c["r"]))
        for c in details["correlated"][:20]
    ]
    inflation = sorted(details["variance_inflation"].items(), key=lambda item: -item[1])[:10]
    rows += [(f"variance inflation, {term}", written(value)) for term, value in inflation]
    caveat = "Standard errors treat rows as independent, also a site's years."
    caveat += " Vuong's test is not a valid test of zero inflation." * bool(details["vuong"])
    tests = pd.DataFrame(rows, columns=["statistic", "value"])
    return [
        Block(
            f"Coefficients of {name}" + f" ({family})" * (family != name),
            table,
            note,
            key="coefficients",
            folded=folded or len(table) > 30,
        ),
        Block(f"Fit and tests of {name}", tests, caveat, key="tests", folded=True),
    ]


def learning_blocks(models: list[Model]) -> list[Block]:
    stages = {
        f"{name}: {stage}": curves
        for model in models
        for name, part in parts_of(model)
        for stage, curves in part.details.get("curves", {}).items()
    }
    if not stages:
        return []
    figure = plots.learning_curves(dict(list(stages.items())[:MOST_CURVE_STAGES]))
    note = (
        "Where there are validation rows, the weights kept are those with the least loss on them."
    )
    return [Block("Learning curves", note=note, figure=figure)]


def explanation_blocks(
    model: Model, baseline: Model | None, table: Table, top: int, curves: int
) -> list[Block]:
    """`curves` is the number of columns, the most important ones, that get an effect curve."""
    shares = effects.importance(model, table)
    if shares.empty:
        return []
    columns = {column.name: column for column in model.columns}
    models = [model] if baseline is None or baseline.name == model.name else [model, baseline]
    drawn = {
        name: effects.effect_curve(models, table, columns[name])
        for name in shares["column"][:curves]
    }
    return [
        Block(
            "Importance",
            note="Each column's share of how far predictions move when it is shuffled.",
            figure=plots.importance_bars(shares),
        ),
        Block("Importance in percent", shares.round(2), key="importance", folded=True),
        Block(
            "Effect curves",
            note="The mean prediction with one column set to each value. Grey bars show where the "
            "data lie. These are associations, not causal effects.",
            figure=plots.effect_curves(drawn, table.roles.exposure),
        ),
        Block(
            f"Elasticities of {model.name}",
            effects.elasticities(model, table),
            "Elasticity: the % change in crashes for a 1% rise. Pseudo-elasticity: the share of "
            "crashes with the feature that would not be there without it.",
            key="elasticities",
        ),
        Block(
            f"Sensitivity of {model.name}",
            effects.sensitivity(model, table, min(top, 4)).round(2),
            "The share of rows in each count class with one column set to a value.",
            key="sensitivity",
            folded=True,
        ),
    ]


def rule_blocks(model: Model, table: Table) -> list[Block]:
    if not has_rules(model):
        return []
    rules = extract_rules(model, table)
    shown = rules.rules.head(MOST_RULES)
    rest = len(rules.rules) - len(shown)
    note = (
        f"{len(rules.rules):,} rules have rows."
        + f" The {rest:,} smallest are in rules.csv only." * bool(rest)
    )
    return [
        Block("The units that the rules test", rules.units, key="rules"),
        Block("Rule conditions", shown[["rule", "rows", "condition", "sites"]], note, key="rules"),
        Block("Rule consequences", shown[["rule", "formula"]], rules.outcome, key="rules"),
    ]
