"""What a model says about each column."""

from dataclasses import field
from typing import Any

import numpy as np
import pandas as pd

from crashnet.errors import CrashnetError, warn
from crashnet.explain import effects, shapley
from crashnet.explain import what_if as changes
from crashnet.explain.rules import Rules, extract_rules
from crashnet.keywords import takes
from crashnet.models.frames import for_subtotals, rows_to_predict, rows_with_all_roles
from crashnet.models.input_checks import checked_rows
from crashnet.models.inputs import with_years_stacked
from crashnet.models.model import Model, with_nan_elsewhere
from crashnet.models.subtotal_predictions import model_of_subtotals
from crashnet.models.subtotals import SubtotalChoice
from crashnet.networks.options import default_options
from crashnet.settings import Converted, Seed, Whole, build, default

FEWEST_BACKGROUND_ROWS = 10


class WhatIfSettings(SubtotalChoice):
    refits: Whole = 20
    """The interval of a what-if needs the model to be fitted again. This limits the number of those
    fits, and with 0 there is no interval."""
    seed: Seed = 0
    """The seed of all random choices."""


class Arguments(SubtotalChoice):
    model: Model = field(kw_only=False)
    frame: pd.DataFrame = field(kw_only=False)


class ShapleySettings(SubtotalChoice):
    background: Converted[pd.DataFrame | None, Any] = default(None)
    """The rows that stand for a typical row, by default those of `frame`. Of more than 100, 50
    are drawn."""
    seed: Seed = 0
    """The seed of all random choices."""


class ShapleyArguments(ShapleySettings, Arguments):
    pass


class WhatIfArguments(WhatIfSettings, Arguments):
    column: str = field(kw_only=False)
    before: object = field(kw_only=False)
    after: object = field(kw_only=False)


@takes(Arguments)
def elasticities(model: Model, frame: pd.DataFrame, **keywords: Any) -> pd.DataFrame:
    """How much the prediction responds to each column.

    Args:
        model: A fitted model.
        frame: The rows to average over.

    Returns:
        A row per number, with the % change in crashes for a 1% rise, and per level or indicator,
        with the share of crashes that would not be there without it. For a logarithm the rise
        is in what it is the logarithm of, and for a number that can be negative it is by 1.

    Examples:
        >>> crashnet.elasticities(model, roads).set_index("column")["value"].gt(0).to_dict()
        {'aadt': True, 'length': True, 'shoulder': False}
    """
    chosen = model_of_subtotals(model, build(SubtotalChoice, keywords).chosen)
    return effects.elasticities(chosen, rows_to_predict(model, frame))


@takes(Arguments)
def importance(model: Model, frame: pd.DataFrame, **keywords: Any) -> pd.DataFrame:
    """How far the predictions move when each column is shuffled.

    Args:
        model: A fitted model.
        frame: The rows to shuffle.

    Returns:
        Each `column` with its `percent` of the whole, the largest first.

    Examples:
        >>> crashnet.importance(model, roads)["column"].tolist()
        ['aadt', 'length', 'shoulder']
    """
    chosen = model_of_subtotals(model, build(SubtotalChoice, keywords).chosen)
    return effects.importance(chosen, rows_to_predict(model, frame))


@takes(ShapleyArguments)
def shap_values(model: Model, frame: pd.DataFrame, **keywords: Any) -> pd.DataFrame:
    """Each column's part in each row's prediction: its Shapley value, on the log scale.

    Args:
        model: A fitted model of single rows.
        frame: The rows to explain.

    Returns:
        A DataFrame with `frame`'s index, and a column for each of the model's inputs. A row's
        values add up to its log prediction less `attrs["base"]`, the mean of the background's. A
        row without exposure gets NaN.

    Examples:
        >>> values = crashnet.shap_values(model, roads)
        >>> list(values.columns), len(values)
        (['aadt', 'length', 'shoulder'], 500)
    """
    given = build(ShapleySettings, keywords)
    model.require_single_rows("shap_values")
    chosen, frame = model_of_subtotals(model, given.chosen), with_years_stacked(model, frame)
    table, usable, _ = checked_rows(model, frame)
    if not len(table):
        raise CrashnetError(f"{table.origin.name} has no row with exposure. Check its columns.")
    background = table if given.background is None else rows_to_predict(model, given.background)
    if given.background is None and len(table) < FEWEST_BACKGROUND_ROWS:
        warn(
            f"These {len(table)} rows are explained only against each other. To set them against "
            "all your roads, pass those as background."
        )
    game = shapley.Game(chosen, table, shapley.background_of(chosen, background, given.seed))
    found = shapley.shapley_values(game, given.seed)
    # An input that the model has dropped or pruned has no part.
    found = found.reindex(
        columns=list(dict.fromkeys([*model.roles.inputs, *found])), fill_value=0.0
    )
    values = pd.DataFrame({n: with_nan_elsewhere(found[n], usable) for n in found}, frame.index)
    values.attrs["base"] = float(np.log(chosen.mean(game.background)).mean())
    return values


@takes(WhatIfArguments)
def what_if(
    model: Model, frame: pd.DataFrame, column: str, before: object, after: object, **keywords: Any
) -> changes.WhatIf:
    """The ratio of crashes when one column changes. It is an association, not a causal effect.

    Args:
        model: A fitted model.
        frame: The model's training rows.
        column: The column that changes.
        before, after: The two values of that column.

    Returns:
        The `ratio`, with `low` and `high` for its 95% interval, and the same from plain NB as
        `nb_ratio`, `nb_low` and `nb_high`. `model_ratio` is that of the model's own predictions,
        which a network shrinks towards 1. It prints as a sentence.

    Examples:
        >>> crashnet.what_if(model, roads, "shoulder", 2, 8).ratio < 1
        True
    """
    given = build(WhatIfSettings, {k: v for k, v in keywords.items() if v is not None})
    table = rows_with_all_roles(model, frame, counts=given.refits > 1)
    model, table = for_subtotals(model, table, given.chosen)
    options = default_options(model.name, given.seed)
    return changes.what_if(model, table, column, before, after, given.refits, options)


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
