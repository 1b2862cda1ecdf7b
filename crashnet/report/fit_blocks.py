"""The diagnostic plots of a comparison."""

from crashnet.evaluation.comparison import Comparison
from crashnet.report import plots
from crashnet.report.blocks import Block
from crashnet.report.comparison_blocks import PART_NAMES

CURE_NOTE = (
    "The running sum of observed minus predicted crashes. A long climb or fall marks a range where "
    "the model predicts too few or too many. The usual target is under 5% outside the band, but "
    "correct models often miss it by chance, above all on new rows: read it as a diagnostic."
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
    pairs = {
        name: (rows["observed"].to_numpy(), rows["predicted"].to_numpy())
        for name, rows in scores.items()
    }
    cure = plots.cure_plots(pairs, {name: table.numbers(name) for name in table.roles.exposure[:2]})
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
