"""What a model says about each column, and the model in other forms."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from crashnet import disk
from crashnet.api.frames import for_subtotals, rows_to_predict, rows_with_all_roles
from crashnet.explain import effects, formats
from crashnet.explain import what_if as changes
from crashnet.explain.rules import Rules, extract_rules
from crashnet.models.model import Model
from crashnet.models.subtotal_predictions import model_of_subtotals
from crashnet.models.subtotals import chosen_names
from crashnet.settings import CONF, read_yaml
from crashnet.training.options import default_options


def elasticities(
    model: Model,
    frame: pd.DataFrame,
    *,
    severity: str | Sequence[str] = (),
    types: str | Sequence[str] = (),
) -> pd.DataFrame:
    """How much the prediction responds to each column.

    Args:
        model: A fitted model.
        frame: The rows to average over.
        severity: The levels whose sum to explain. By default all crashes.
        types: One crash type, in place of `severity`.

    Returns:
        A row per number, with the % change in crashes for a 1% rise, and per level or indicator,
        with the share of crashes that would not be there without it. For a logarithm the rise
        is in what it is the logarithm of, and for a number that can be negative it is by 1.

    Examples:
        >>> crashnet.elasticities(model, roads).set_index("column")["value"].gt(0).to_dict()
        {'aadt': True, 'length': True, 'shoulder': False}
    """
    chosen = model_of_subtotals(model, chosen_names(severity, types))
    return effects.elasticities(chosen, rows_to_predict(model, frame))


def importance(
    model: Model,
    frame: pd.DataFrame,
    *,
    severity: str | Sequence[str] = (),
    types: str | Sequence[str] = (),
) -> pd.DataFrame:
    """How far the predictions move when each column is shuffled.

    Args:
        model: A fitted model.
        frame: The rows to shuffle.
        severity: The levels whose sum to explain. By default all crashes.
        types: One crash type, in place of `severity`.

    Returns:
        Each `column` with its `percent` of the whole, the largest first.

    Examples:
        >>> crashnet.importance(model, roads)["column"].tolist()
        ['aadt', 'length', 'shoulder']
    """
    chosen = model_of_subtotals(model, chosen_names(severity, types))
    return effects.importance(chosen, rows_to_predict(model, frame))


def what_if(
    model: Model,
    frame: pd.DataFrame,
    column: str,
    before: object,
    after: object,
    *,
    refits: int | None = None,
    severity: str | Sequence[str] = (),
    types: str | Sequence[str] = (),
) -> changes.WhatIf:
    """The ratio of crashes when one column changes. It is an association, not a causal effect.

    Args:
        model: A fitted model.
        frame: The model's training rows.
        column: The column that changes.
        before, after: The two values of that column.
        refits: How often the model may be fitted again; 0 gives no interval.
        severity: The levels whose sum to compare. By default all crashes.
        types: One crash type, in place of `severity`.

    Returns:
        The `ratio`, with `low` and `high` for its 95% interval, and the same from plain NB as
        `nb_ratio`, `nb_low` and `nb_high`. `model_ratio` is that of the model's own predictions,
        which a network shrinks towards 1. It prints as a sentence.

    Examples:
        >>> crashnet.what_if(model, roads, "shoulder", 2, 8).ratio < 1
        True
    """
    if refits is None:
        refits = read_yaml(CONF / "explain.yaml")["refits"]
    table = rows_with_all_roles(model, frame, counts=refits > 1)
    model, table = for_subtotals(model, table, chosen_names(severity, types))
    return changes.what_if(model, table, column, before, after, refits, default_options(model.name))


def rules(model: Model, frame: pd.DataFrame) -> Rules:
    """The rules of a rule set, in your columns and units.

    Args:
        model: A model fitted with `model="rules"`.
        frame: The rows to sort into rules. A rule without any is left out.

    Returns:
        The tables `units`, `rules` and `coefficients`, and `outcome`, which says how a formula
        gives crashes.

    Examples:
        >>> rule_set = crashnet.fit(roads, count="crashes", volume="aadt", model="rules", hidden=1)
        >>> list(crashnet.rules(rule_set, roads).rules)
        ['rule', 'rows', 'observed', 'predicted', 'condition', 'formula', 'sites']
    """
    return extract_rules(model, rows_with_all_roles(model, frame, counts=False))


def export(
    model: Model,
    path: str | Path,
    *,
    format: str | None = None,
    group: str | None = None,
    severity: str | Sequence[str] = (),
    types: str | Sequence[str] = (),
    overwrite: bool = False,
) -> None:
    """Writes a model in a form that predicts without crashnet.

    Args:
        model: A fitted model.
        path: The file to write.
        format: "text", "latex", "python", "excel" or "onnx". By default the path's ending decides.
        group: The group whose model to write, if there is one model per group.
        severity: The levels whose sum to write. By default all crashes.
        types: One crash type, in place of `severity`.
        overwrite: Whether a file that is there may be replaced.

    Examples:
        >>> crashnet.export(model, "spf.txt")
        >>> Path("spf.txt").read_text().splitlines()[-1]
        'predicted = rate * 1'
    """
    path = Path(path)
    chosen = formats.format_named(format or path.suffix)
    model = model_of_subtotals(model, chosen_names(severity, types))
    with disk.guarding():
        disk.claim(path, overwrite)
        formats.export(model, path, chosen, group)
