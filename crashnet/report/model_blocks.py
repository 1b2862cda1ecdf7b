"""What a fitted model and its data say about themselves."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from crashnet.errors import counted, listed
from crashnet.explain.formats import with_imputer_in_graph
from crashnet.explain.formula import as_text
from crashnet.explain.rules import extract_rules, has_rules
from crashnet.models.details import Spline
from crashnet.models.dispersion import ALPHA_MEANING, Dispersion
from crashnet.models.graph_model import NOTABLE_CHANGE, GraphModel
from crashnet.models.local import LocalModel, has_formula, named_members
from crashnet.models.model import Model
from crashnet.report import plots
from crashnet.report.blocks import Block, sentences, written
from crashnet.report.regression_blocks import regression_blocks
from crashnet.tables.kabco import described
from crashnet.tables.table import Table

# As many as fit on a page.
MOST_RULES, MOST_CURVE_STAGES, MOST_FORMULA_TERMS = 25, 9, 500
NOTABLE_SHARE = 0.2


def data_blocks(table: Table, left_out: int = 0) -> list[Block]:
    roles = table.roles
    rows = [
        {"column": name, "role": role} | _column_summary(table, name, role)
        for role in ("count", "volume", "length", "year", "numeric", "categorical")
        for name in np.atleast_1d(getattr(roles, role) or []).tolist()
    ]
    note = sentences(
        f"{len(table):,} rows, {table.site_count:,} sites, {table.counts.sum():,.0f} crashes;",
        f"{np.mean(table.counts == 0):.0%} of rows have none.",
        "Every model, NB too, may use the segments' context." if roles.context else None,
        f"The levels' KABCO letters: {described(roles.level_letters)}." if roles.levels else None,
        f"Length is in {roles.length_unit}." if roles.length and roles.length_unit else None,
        f"{left_out:,} more rows had no exposure and were left out." if left_out else None,
    )
    return [Block(Path(table.origin.name).name, pd.DataFrame(rows), note, key="data")]


def _column_summary(table: Table, name: str, role: str) -> dict[str, Any]:
    if role == "categorical":
        labels = table.labels(name)
        return {"levels": len(labels.unique()), "missing": int(np.sum(labels == ""))}
    values = pd.Series(table.numbers(name))
    spread = values.agg(["min", "median", "mean", "std", "max"]).rename({"std": "SD"})
    shown = spread.round(1).map("{:g}".format) if role == "year" else spread.map(written)
    return shown.to_dict() | {"missing": int(values.isna().sum())}


def dispersion_text(dispersion: Dispersion) -> str:
    powers = {"(crashes a year)": dispersion.rate_power, "length": dispersion.length_power}
    factors = [f" * {name}^{power:.3g}" for name, power in powers.items() if power]
    return f"alpha = {dispersion.scale:.4g}" + "".join(factors)


def model_blocks(model: Model) -> list[Block]:
    blocks = []
    for name, member in named_members(model).items():
        if member.fit_details.coefficients:
            blocks += regression_blocks(
                name, member.fit_details, folded=isinstance(model, LocalModel)
            )
        elif member.fit_details.spline:
            blocks.append(_spline_block(name, member.fit_details.spline, member.dispersion))
        elif model.name != "constant":
            blocks.append(Block(f"Shape of {name}", note=_network_text(member), key="shape"))
    return blocks


def borrowed_blocks(model: Model) -> list[Block]:
    """They are folded unless much was borrowed."""
    blocks = []
    for name, member in named_members(model).items():
        if not (found := member.fit_details.borrowed):
            continue
        what = "change in the exponent of" if member.fit_details.start else "exponent of"
        rows = [
            (f"{what} {term.column}", term.prior, term.prior_deviation, term.estimate, term.share)
            for term in found.exponents
        ]
        if found.factors:
            rows.append(
                ("effects of the other columns", 0.0, found.factors, np.nan, found.factors_share)
            )
        table = pd.DataFrame(rows, columns=["term", "prior", "prior SD", "estimate", "borrowed"])
        table["borrowed"] = table["borrowed"].map("{:.0%}".format)
        held = member.fit_details.held_back or 0
        note = sentences(
            f"The prior comes from public data: {listed(found.regions, 10)}. The last column is "
            "its share in the estimate of the base regression.",
            f"So few crashes cannot show much beyond that regression, so {held:.0%} of the "
            "networks' correction is held back." * (held >= NOTABLE_SHARE),
            "In train, model.borrow=false turns this off.",
        )
        title = f"What {name} borrows from other regions"
        blocks.append(
            Block(title, table.round(2), note, key="borrowed", folded=found.share < NOTABLE_SHARE)
        )
    return blocks


def _spline_block(name: str, spline: Spline, dispersion: Dispersion) -> Block:
    table = pd.DataFrame(
        spline.degrees_of_freedom.items(), columns=["column", "effective degrees of freedom"]
    )
    note = (
        "One degree of freedom is a straight line, more are a curve, and about 0 means no "
        f"effect. Smoothing {spline.smoothing:g}, ridge penalty {spline.ridge:g}, dispersion "
        f"weighting {spline.dispersion_weighting:g}. "
        f"Dispersion: {dispersion_text(dispersion)} ({ALPHA_MEANING})."
    )
    return Block(f"Shape of {name}", table.round(1), note, key="shape")


def _network_text(model: GraphModel) -> str:
    found, lines = model.fit_details, []
    if found.start:
        lines.append(f"It is a local correction to {found.start}, which has not changed.")
    elif networks := model.graph.user_networks:
        inputs = listed(found.input_names or (), 40)
        lines.append(
            f"{counted(len(networks), 'network')} of {networks[0].name}, with the inputs {inputs}."
        )
    if model.needs:
        reach = f", up to {model.needs.hops} links away" if model.needs.graph else ""
        lines.append(f"Besides a row's inputs it reads {listed(model.needs.names)}{reach}.")
    if model.needs.record:
        lines.append("Its effects are those for similar sites, without any site's own crashes.")
    if found.input_nodes and found.hidden_nodes:
        sizes = "-".join(map(str, found.hidden_nodes))
        lines.append(f"{found.input_nodes - 1} inputs and {sizes} hidden units.")
    if found.members and found.anchor_penalty:
        penalty = f"ridge penalty {found.anchor_penalty:g}"
        lines.append(f"{found.members} networks correct a regression with {penalty}.")
    if found.hidden_choice:
        tried = found.hidden_choice.size
        is_run = len(tried) > 2 and tried == list(range(tried[0], tried[-1] + 1))
        sizes = f"{tried[0]} to {tried[-1]}" if is_run else listed(tried, 30)
        lines.append(f"The size was chosen on validation rows from {sizes}.")
    if found.pruning:
        units, columns = found.pruning.dropped_units, listed(found.pruning.dropped_columns, 40)
        lines.append(f"Pruning removed {units} units and these columns: {columns or 'none'}.")
    if found.own_distribution:
        return sentences(*lines, f"It gives its own distribution, {found.own_distribution}.")
    dispersion = dispersion_text(model.dispersion)
    if found.dispersion_head:
        slopes = sorted(found.dispersion_head["slopes"].items(), key=lambda item: -abs(item[1]))
        leading = listed((f"{name} ({slope:+.2f})" for name, slope in slopes), 5)
        dispersion += f" * the head's factor, whose logarithm has these slopes: {leading}"
    elif model.settings.get("dispersion_head"):
        lines.append("The dispersion head found no input that matters.")
    return sentences(*lines, f"Dispersion: {dispersion} ({ALPHA_MEANING}).")


def formula_blocks(model: Model, is_asked: bool) -> list[Block]:
    """A long formula is left to `crashnet export`, unless it is asked for."""
    if not has_formula(model):
        none = Block("Formula", note=f"The network of {model.name} has no formula.", key="formula")
        return [none] if is_asked else []
    blocks = []
    for name, member in named_members(model).items():
        terms = sum(np.count_nonzero(item.weight) for item in member.graph.needed_for("rate"))
        if is_asked or terms <= MOST_FORMULA_TERMS:
            text = as_text(with_imputer_in_graph(member))
            blocks.append(Block(f"Formula of {name}", note=text, key="formula", folded=True))
    return blocks


def segment_length_blocks(model: Model, halving: float) -> list[Block]:
    if not model.roles.length:
        return []
    note = f"Halving every segment changes the predicted total of {model.name} by {halving:+.0%}."
    if abs(halving) < 0.005:
        note = f"The predicted total of {model.name} is the same if every segment is halved."
    elif abs(halving) > NOTABLE_CHANGE:
        note += (
            " Use this model only on segments of similar length, or train with "
            "data.length_offset=true."
        )
    if model.needs.graph:  # Halving would also move the neighbours, which `halving` has not done.
        note = f"{model.name} counts its reach in segments. Use it only on roads cut alike."
    elif model.known_roads:
        note += " The context was held fixed, so take it from an inventory with similar segments."
    return [Block("Effect of segment length", note=note, key="cut")]


def learning_blocks(models: list[Model]) -> list[Block]:
    stages = {
        f"{name}: {stage}": curves
        for model in models
        for name, member in named_members(model).items()
        for stage, curves in (member.fit_details.curves or {}).items()
    }
    if not stages:
        return []
    figure = plots.learning_curves(dict(list(stages.items())[:MOST_CURVE_STAGES]))
    note = "If there are validation rows, the model keeps the weights that did best on them."
    return [Block("Learning curves", note=note, figure=figure)]


def rule_limit_blocks(model: Model) -> list[Block]:
    blocks = []
    for name, member in named_members(model).items():
        if limit := member.fit_details.rule_limit:
            note = (
                f"To come from {limit.rules_before:,} rules down to {limit.most} at most, "
                f"pruning removed {counted(limit.dropped_units, 'more unit')}. "
                "The deviance on validation rows "
                f"went from {limit.deviance_before:.4f} to {limit.deviance_after:.4f} "
                f"({limit.deviance_after / limit.deviance_before - 1:+.1%}). "
                "model.max_rules sets the limit."
            )
            blocks.append(Block(f"What the limit on rules costs {name}", note=note, key="limit"))
    return blocks


def rule_blocks(model: Model, table: Table) -> list[Block]:
    if not has_rules(model):
        return rule_limit_blocks(model)  # Local models may have a limit each.
    rules = extract_rules(model, table)
    shown = rules.rules.head(MOST_RULES)
    rest = len(rules.rules) - len(shown)
    note = f"{len(rules.rules):,} rules have rows."
    if rest:
        note += f" The {rest:,} smallest are in rules.csv only."
    return [
        Block("The units that the rules test", rules.units, key="rules"),
        Block("Rule conditions", shown[["rule", "rows", "condition", "sites"]], note, key="rules"),
        Block("Rule consequences", shown[["rule", "formula"]], rules.outcome, key="rules"),
        *rule_limit_blocks(model),
    ]
