"""How a model's predictions depend on each column."""

import pandas as pd

from crashnet.explain import effects
from crashnet.explain.effects import context_in_words
from crashnet.models.graphs.earlier_products import reusing_products
from crashnet.models.local import named_members
from crashnet.models.model import Model
from crashnet.models.subtotal_predictions import model_of_subtotals
from crashnet.report import plots
from crashnet.report.blocks import Block, sentences
from crashnet.tables.table import Table

# Beyond this many columns, explaining each would take a run longer than its fit.
MOST_TABULATED, FEW_SHUFFLED_ROWS = 12, 1000
CUT_NOTE = "These are the {} most important of {} columns. crashnet explain gives all."
IMPORTANCE_NOTE = "A column is important if the predictions change much when it is shuffled."
CURVE_NOTE = (
    "Each curve is the mean prediction when one column is set to each value in turn. The grey "
    "bars show where the data lie. These are associations, not causal effects."
)
ELASTICITY_NOTE = (
    "An elasticity is the percentage change in crashes for a 1% rise in the column, or in "
    "what the column is the logarithm of. A semi-elasticity is that for a rise by 1. A "
    "pseudo-elasticity is the share of the crashes at sites with a feature that would not be "
    "there without it."
)
SENSITIVITY_NOTE = (
    'Each row sets one column to the value under "at". It gives the chance of 0, 1 or more '
    "crashes in percent, and the mean number of crashes."
)
SHRUNK_NOTE = (
    "This model's effects are shrunk towards zero, by half or more on a small table. For an "
    "estimate that is not shrunk, use the what-if of crashnet explain."
)
SUBTOTAL_EFFECTS_NOTE = (
    "The differences from the elasticities of all crashes are shrunk towards zero, most of all for "
    "a rare level or type. To draw the curves of one, run crashnet explain with severity=LEVEL or "
    "types=TYPE."
)
ODDS_NOTE = (
    "Each number is a term's effect on the log odds that a crash belongs to the first of the "
    "two groups. The numbers come from ridge regressions, so they are shrunk towards zero and have "
    "no standard errors."
)


@reusing_products()
def explanation_blocks(
    model: Model, baseline: Model | None, table: Table, top: int, curves: int, is_brief: bool
) -> list[Block]:
    """`curves` is the number of columns, the most important ones, that get an effect curve.

    If it `is_brief`, a wide table is shuffled less often and only those columns are tabulated.
    """
    columns = {column.name: column for column in effects.explained_columns(model, table)}
    is_cut = is_brief and len(columns) > MOST_TABULATED
    shares = effects.importance(
        model, table, FEW_SHUFFLED_ROWS if is_cut else effects.SHUFFLED_ROWS
    )
    if shares.empty:
        return []
    ranked = [name for name in shares["column"] if name in columns]
    words = context_in_words(model, table)
    models = [model] if baseline is None or baseline.name == model.name else [model, baseline]
    drawn = {name: effects.effect_curve(models, table, columns[name]) for name in ranked[:curves]}
    figure = plots.effect_curves(drawn, table.roles.exposure)
    caveat = SHRUNK_NOTE if model.tags.shrinks_effects else None
    chosen = [columns[name] for name in ranked[:curves] if is_cut]
    cut = CUT_NOTE.format(len(chosen), len(columns)) if is_cut else None
    elasticities = effects.elasticities(model, table, chosen)
    sensitivity = effects.sensitivity(model, table, min(top, 4), chosen).round(2)
    return [
        Block("Importance", note=IMPORTANCE_NOTE, figure=plots.importance_bars(shares)),
        Block("Importance in percent", shares.round(2), key="importance", folded=True),
        *([Block("What the surroundings add", note=words, key="context")] if words else []),
        Block("Effect curves", note=sentences(CURVE_NOTE, caveat), figure=figure),
        Block(
            f"Elasticities of {model.name}",
            elasticities,
            sentences(ELASTICITY_NOTE, caveat, cut),
            key="elasticities",
        ),
        Block(
            f"Sensitivity of {model.name}",
            sensitivity,
            sentences(SENSITIVITY_NOTE, cut),
            key="sensitivity",
            folded=True,
        ),
    ]


@reusing_products()
def subtotal_blocks(model: Model, table: Table) -> list[Block]:
    subtotals = model.subtotals
    if not subtotals.names:
        return []
    found = effects.elasticities(model, table).rename(columns={"value": "all crashes"})
    for name in subtotals.names:
        found[name] = effects.elasticities(model_of_subtotals(model, name), table)["value"]
    blocks = []
    if len(found):
        title = f"Elasticities by {' and '.join(subtotals.kinds)}"
        blocks.append(Block(title, found, SUBTOTAL_EFFECTS_NOTE, key="levels"))
    levels = subtotals.levels
    steps = [f"{' + '.join(levels[:n])} against {levels[n]}" for n in range(1, len(levels))]
    steps += [f"{name} against the rest" for name in subtotals.types]
    for name, member in named_members(model).items():
        fits = filter(None, (member.fit_details.severity, member.fit_details.types))
        odds = pd.concat([pd.DataFrame(fit.log_odds) for fit in fits])
        if not odds.empty:
            odds = odds.set_axis(steps).T.reset_index(names="term")
            blocks.append(Block(f"Shares of {name}", odds, ODDS_NOTE, key="shares", folded=True))
    return blocks
