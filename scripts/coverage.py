"""Regenerates docs/intervals.md: how often each kind of interval holds the truth in simulations.

    python scripts/coverage.py [--reuse] [--severity]

With --reuse, results in runs/coverage/ are not measured again. --severity measures that table only.
"""

import argparse
import itertools
import re
import sys
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from crashnet import disk
from crashnet.data.splits import SplitSettings
from scripts.intervals import checks, counts, effects, levels
from scripts.intervals.roads import Network
from scripts.pages import ROOT, kept, markdown_table

INTRODUCTION = """\
# Do the intervals hold?

`python scripts/coverage.py` writes this page. Each row is a seeded simulation with a known truth.
[Benchmarks](benchmarks.md#forecasts-from-history) has the coverage of counts on real roads.

The simulated sites have six inputs, which go together in part, and a lasting risk of their own
(alpha 0.3). A trend is 4% fewer crashes each year. Noise is a new risk each year, with a variance
of 0.05. Treated sites are the worst third of a pool, and their true CMF is 0.8. The what-if's true
ratio is 0.70; on a bent table, the changed column follows a bend in volume that NB cannot see.

With 200 runs a coverage of 95% is measured to about 3 points either way, and with 50 to about 6.
Where there are five figures, they are for under 1, 1 to 5, 5 to 10, 10 to 20 and over 20 crashes
expected a year. Counts are whole numbers, so the intervals of small ones cover more than they must.
"""
SEVERITY_HEADING = "## By severity\n"
SEVERITY = """\
The same sites with three levels, fitted by NB. About 7% of crashes are of the first, whose share
has a lasting and a yearly part of each site's own. In the before-after studies, a third of the
damage-only crashes stop being reported.
"""
HEADER = ("interval", "should cover", "simulation", "runs", "covers", "beside it")
SPLITS = {
    "training rows": SplitSettings("none"),
    "test sites": SplitSettings("holdout", test_fraction=0.2),
    "five folds": SplitSettings("kfold", folds=5),
    "the last year": SplitSettings("temporal", test_years=1),
}
Row = tuple[str, str, str, int, str, str]
Measure = Callable[..., Any]


def described(network: Network) -> str:
    flaws = {"trend": network.trend, "noise": network.noise, "bent": network.bent}
    size = f"{network.sites} sites, {network.years} years"
    return ", ".join([size, *(name for name, present in flaws.items() if present)])


def sizes(shares: dict[str, float | None]) -> str:
    return ", ".join("-" if share is None else f"{share:.0%}" for share in shares.values())


def count_rows(measure: Measure) -> Iterator[Row]:
    small = Network(50, 3, noise=0.05, rate=5)
    large = Network(300, 6, trend=-0.04, noise=0.05, rate=5)
    for network, model, runs in ((small, "nb", 100), (large, "nb", 50), (small, "hybrid", 20)):
        found = measure(counts.new_sites, network, model, runs)
        yield (
            f"`predicted_low` to `_high`, {model}",
            "90%",
            described(network),
            runs,
            sizes(found),
            "",
        )
    for network, method in itertools.product((small, large), ("eb", "forecast")):
        found = measure(counts.next_year, network, 100, method=method)
        plain = measure(counts.next_year, network, 100, method=method, yearly_noise=0)
        for key, name in (("count", "`expected_low` to `_high`"), ("mean", "1.64 `expected_sd`")):
            beside = f"without noise: {sizes(plain[key])}"
            yield (
                f"{name}, `method={method}`",
                "90%",
                described(network),
                100,
                sizes(found[key]),
                beside,
            )
    for network in (small, large):
        found = measure(counts.ranked_sites, network, 100)
        beside = (
            f"without noise: {sizes(measure(counts.ranked_sites, network, 100, yearly_noise=0))}"
        )
        yield "1.64 `expected_sd`, `screen`", "90%", described(network), 100, sizes(found), beside


def effect_rows(measure: Measure) -> Iterator[Row]:
    for network in (Network(50, 3), Network(50, 8), Network(300, 5)):
        found = measure(effects.coefficients, network, 200)
        plain = measure(effects.coefficients, network, 200, standard_errors="independent")
        beside = (
            f"`backward=0.05` keeps {found['kept']:.0%} of idle factors; "
            f"unclustered, {plain['coverage']:.0%} and {plain['kept']:.0%}"
        )
        yield (
            "NB's coefficients",
            "95%",
            described(network),
            200,
            f"{found['coverage']:.0%}",
            beside,
        )
    bent = Network(200, 5, bent=True)
    cases = [(Network(50, 3), "nb"), (Network(50, 3), "hybrid"), (Network(200, 5), "hybrid")]
    for network, model in [*cases, (bent, "hybrid"), (bent, "mlp")]:
        found = measure(effects.what_if, network, model, 25)
        beside = f"ratio {found['ratio']:.2f}; the model's own is {found['own']:.2f}"
        yield f"what-if, {model}", "95%", described(network), 50, f"{found['coverage']:.0%}", beside


def treatment_rows(measure: Measure) -> Iterator[Row]:
    cases = [
        (Network(sites, 6, trend=trend), treated, "nb", 200, 1)
        for sites, treated, trend in itertools.product((50, 200), (30, 100), (0, -0.04))
    ]
    hard = Network(50, 6, trend=-0.04, noise=0.05)
    cases += [(hard, 100, "nb", 200, 1), (Network(50, 3, trend=-0.04), 30, "nb", 200, 1)]
    cases += [(hard, 100, model, 50, 2) for model in ("hybrid", "mlp", "dbn", "softmax")]
    for network, treated, model, runs, studies in cases:
        found = measure(effects.before_after, network, treated, runs, model, studies)
        simulation, covers = f"{described(network)}, {treated} treated", f"{found['coverage']:.0%}"
        beside = f"CMF {found['cmf']:.2f}; the textbook's covers {found['textbook']:.0%}"
        yield f"before-after, {model}", "95%", simulation, runs * studies, covers, beside


def check_rows(measure: Measure) -> Iterator[Row]:
    def row(name: str, level: str, network: Network, runs: int, found: dict[str, float]) -> Row:
        return name, level, described(network), runs, f"{found['coverage']:.0%}", ""

    for network in (Network(50, 3), Network(300, 5)):
        yield row("against NB", "95%", network, 200, measure(checks.against_nb, network, 200))
    network = Network(50, 3)
    yield row(
        "calibration factor, 1.96 CV",
        "95%",
        network,
        200,
        measure(checks.calibration, network, 200),
    )
    network = Network(150, 5)
    for name, split in SPLITS.items():
        found = measure(checks.cure, network, 100, split)
        yield row(f"CURE band, {name}: at most 5% outside", "most runs", network, 100, found)


def level_rows(measure: Measure) -> Iterator[Row]:
    small = Network(50, 3, noise=0.05, rate=5)
    large = Network(300, 6, trend=-0.04, noise=0.05, rate=5)
    for network, method in ((small, "forecast"), (large, "forecast"), (large, "eb")):
        for name, own in measure(levels.level_forecasts, network, 50, method).items():
            beside = f"1.64 `_sd`: {sizes(own['mean'])}; `predicted_{name}`: {sizes(own['new'])}"
            interval = f"`expected_{name}_low` to `_high`, `method={method}`"
            yield interval, "90%", described(network), 50, sizes(own["count"]), beside
    for network in (small, large):
        found = measure(levels.ranked_levels, network, 50)
        covers = f"{found['first']:.0%}"
        beside = f"the first two levels: {found['two']:.0%}; by cost: {found['cost']:.0%}"
        yield (
            "1.64 `expected_sd`, `screen` of the first level",
            "90%",
            described(network),
            50,
            covers,
            beside,
        )
    cases = itertools.product(((50, 30), (200, 100)), ("crashes", "crashes_ka"))
    for (sites, treated), chosen_by in cases:
        network = Network(sites, 6, trend=-0.04, noise=0.05)
        found = measure(levels.treated_levels, network, treated, 200, chosen_by)
        simulation = f"{described(network)}, {treated} treated for their `{chosen_by}`"
        beside = f"CMF {found['cmf']:.2f}; the textbook's covers {found['textbook']:.0%}"
        yield (
            "before-after, the first level",
            "95%",
            simulation,
            200,
            f"{found['coverage']:.0%}",
            beside,
        )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--reuse", action="store_true")
    parser.add_argument("--severity", action="store_true")
    arguments = parser.parse_args()
    fresh, page = not arguments.reuse, ROOT / "docs" / "intervals.md"
    warnings.simplefilter("ignore")

    def measure(simulation: Measure, *arguments: Any, **options: Any) -> Any:
        name = re.sub(r"\W+", "_", f"{simulation.__name__} {arguments} {options}")
        path = ROOT / "runs" / "coverage" / f"{name}.json"
        return kept(path, partial(simulation, *arguments, **options), fresh)

    if arguments.severity:
        first = page.read_text("utf-8").partition(SEVERITY_HEADING)[0].rstrip()
    else:
        parts = (count_rows, effect_rows, treatment_rows, check_rows)
        rows = [row for part in parts for row in part(measure)]
        first = f"{INTRODUCTION}\n{markdown_table(HEADER, rows)}"
    second = markdown_table(HEADER, list(level_rows(measure)))
    disk.write_text(page, f"{first}\n\n{SEVERITY_HEADING}\n{SEVERITY}\n{second}\n")


if __name__ == "__main__":
    main()
