"""The diagnostic plots of a comparison."""

from crashnet.evaluation.comparison import Comparison
from crashnet.report import plots
from crashnet.report.blocks import Block
from crashnet.report.comparison_blocks import PART_NAMES

CURE_NOTE = (
    "The running sum of observed minus predicted crashes. A long climb or fall marks a range where "
    "the model predicts too few or too many. The band allows for a site's years being alike, and "
    "on test rows for the model's own error. A correct model usually has under 5% outside it, "
    "though not always."
)
FIT_NOTE = (
    "Left: points should lie on the line, within their 95% bars. Right: bars hang from the main "
    "model's number of rows with each count, and should end near zero."
)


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
