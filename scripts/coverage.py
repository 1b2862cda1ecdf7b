"""Regenerates docs/methods/intervals.md: how often each kind of interval contains the truth.

    python scripts/coverage.py [--reuse]

Needs the public set wa_hsis. With --reuse, results in runs/coverage/ are not measured again.
"""

import argparse
import itertools
import re
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from crashnet import disk
from crashnet.tables.splits import SplitSettings
from scripts.intervals import checks, counts, dated_placebos, effects, levels, placebos, studies
from scripts.intervals.roads import Network
from scripts.pages import ROOT, kept, markdown_table

PLACEBO_HEADER = (
    *("interval", "stretches", "runs", "coverage"),
    *("coverage without mileposts", "width ratio", "notes"),
)
PROJECT_HEADER = (
    *("projects", "runs", "mean CMF", "coverage"),
    *("coverage with whole years", "width ratio", "not to be quoted"),
)
SPAN_HEADER = ("list", "`eb`", "`eb`, busy", "`forecast`", "`forecast`, busy")
STUDY_HEADER = ("flaw", "treated sites", "runs", "mean CMF", "coverage", "flagged")
HEADER = ("interval", "target", "simulation", "runs", "coverage", "notes")
SPLITS = {
    "training rows": SplitSettings("none"),
    "test sites": SplitSettings("holdout", test_fraction=0.2),
    "five folds": SplitSettings("kfold", folds=5),
    "the last year": SplitSettings("temporal", test_years=1),
}
Row = tuple[str, str, str, int, str, str]
Measure = Callable[..., Any]


def described(network: Network) -> str:
    flaws = {"trend": network.trend, "noise": network.noise, "nonlinear": network.bent}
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
        for key, name in (("count", "`expected_low` to `_high`"), ("mean", "± 1.64 `expected_sd`")):
            note = f"without noise: {sizes(plain[key])}"
            yield (
                f"{name}, `method={method}`",
                "90%",
                described(network),
                100,
                sizes(found[key]),
                note,
            )
    for network in (small, large):
        found = measure(counts.ranked_sites, network, 100)
        note = f"without noise: {sizes(measure(counts.ranked_sites, network, 100, yearly_noise=0))}"
        yield "± 1.64 `expected_sd`, `screen`", "90%", described(network), 100, sizes(found), note


def effect_rows(measure: Measure) -> Iterator[Row]:
    for network in (Network(50, 3), Network(50, 8), Network(300, 5)):
        found = measure(effects.coefficients, network, 200)
        plain = measure(effects.coefficients, network, 200, standard_errors="independent")
        note = (
            f"`backward=0.05` keeps {found['kept']:.0%} of irrelevant factors; "
            f"unclustered, {plain['coverage']:.0%} and {plain['kept']:.0%}"
        )
        yield (
            "NB's coefficients",
            "95%",
            described(network),
            200,
            f"{found['coverage']:.0%}",
            note,
        )
    bent = Network(200, 5, bent=True)
    cases = [(Network(50, 3), "nb"), (Network(50, 3), "hybrid"), (Network(200, 5), "hybrid")]
    for network, model in [*cases, (bent, "hybrid"), (bent, "mlp")]:
        found = measure(effects.what_if, network, model, 25)
        note = f"ratio {found['ratio']:.2f}; uncorrected {found['model_ratio']:.2f}"
        yield f"what-if, {model}", "95%", described(network), 50, f"{found['coverage']:.0%}", note


def treatment_rows(measure: Measure) -> Iterator[Row]:
    cases = [
        (Network(sites, 6, trend=trend), treated, "nb", 200, 1)
        for sites, treated, trend in itertools.product((50, 200), (30, 100), (0, -0.04))
    ]
    hard = Network(50, 6, trend=-0.04, noise=0.05)
    cases += [(hard, 100, "nb", 200, 1), (Network(50, 3, trend=-0.04), 30, "nb", 200, 1)]
    cases += [(hard, 100, model, 50, 2) for model in ("hybrid", "mlp", "dbn", "softmax")]
    for network, treated, model, runs, each in cases:
        found = measure(effects.before_after, network, treated, runs, model, each)
        simulation, covers = f"{described(network)}, {treated} treated", f"{found['coverage']:.0%}"
        note = f"CMF {found['cmf']:.2f}; the textbook interval covers {found['textbook']:.0%}"
        yield f"before-after, {model}", "95%", simulation, runs * each, covers, note


def check_rows(measure: Measure) -> Iterator[Row]:
    def row(name: str, level: str, network: Network, runs: int, found: dict[str, float]) -> Row:
        return name, level, described(network), runs, f"{found['coverage']:.0%}", ""

    for network in (Network(50, 3), Network(300, 5)):
        yield row(
            "difference from NB", "95%", network, 200, measure(checks.against_nb, network, 200)
        )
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
        for name, found in measure(levels.level_forecasts, network, 50, method).items():
            note = (
                f"± 1.64 `_sd`: {sizes(found['mean'])}; `predicted_{name}`: {sizes(found['new'])}"
            )
            interval = f"`expected_{name}_low` to `_high`, `method={method}`"
            yield interval, "90%", described(network), 50, sizes(found["count"]), note
    for network in (small, large):
        found = measure(levels.ranked_levels, network, 50)
        covers = f"{found['first']:.0%}"
        note = f"the first two levels: {found['two']:.0%}; by cost: {found['cost']:.0%}"
        yield (
            "± 1.64 `expected_sd`, `screen` of the first level",
            "90%",
            described(network),
            50,
            covers,
            note,
        )
    cases = itertools.product(((50, 30), (200, 100)), ("crashes", "crashes_ka"))
    for (sites, treated), chosen_by in cases:
        network = Network(sites, 6, trend=-0.04, noise=0.05)
        found = measure(levels.treated_levels, network, treated, 200, chosen_by)
        simulation = f"{described(network)}, {treated} treated for their `{chosen_by}`"
        note = f"CMF {found['cmf']:.2f}; the textbook interval covers {found['textbook']:.0%}"
        yield (
            "before-after, the first level",
            "95%",
            simulation,
            200,
            f"{found['coverage']:.0%}",
            note,
        )


def study_rows(measure: Measure) -> Iterator[Sequence[object]]:
    flaws = ("", "construction year included", "selection years omitted", "trend at treated sites")
    for flaw, sites in itertools.product(flaws, (30, 100)):
        found = measure(studies.staggered, sites, 100, flaw)
        shares = (f"{found[key]:.0%}" for key in ("coverage", "warned"))
        yield flaw or "none", sites, 100, f"{found['cmf']:.2f}", *shares


def stretches(miles: float, count: int | None) -> str:
    if miles == placebos.SCATTERED:
        return f"{count or 'a third of the'} scattered segments"
    return f"{count} × {miles:g} mi" if count else f"a third of all stretches of {miles:g} mi"


def placebo_rows(measure: Measure) -> Iterator[Sequence[object]]:
    def figures(found: dict[str, float]) -> list[str]:
        shares = [f"{found[key]:.0%}" for key in ("coverage", "independent")]
        return [*shares, f"{found['width']:.2f}"]

    cases = [(1, 1), (1, 25), (5, 1), (5, 5), (5, 25), (20, 1), (20, 5), (placebos.SCATTERED, 100)]
    for miles, count, is_worst in [(*case, False) for case in cases] + [(5, 1, True), (5, 5, True)]:
        found = measure(placebos.before_after, miles, count, is_worst, 10, 30)
        where = stretches(miles, count) + ", of the worst third" * is_worst
        note = f"{found['benefit']:.0%} find a benefit; {found['refused']:.0%} are not to be quoted"
        yield "before-after", where, 300, *figures(found), note
    factors: list[tuple[float, int | None, int, str | None]] = []
    factors += [(m, n, 200, None) for m, n in itertools.product((1, 5, 20), (1, 5, None))]
    factors += [(placebos.SCATTERED, None, 200, None)]
    factors += [(5, 1, 100, "nb"), (5, None, 100, "nb"), (5, None, 50, "hybrid")]
    for miles, some, runs, model in factors:
        found = measure(placebos.factor, miles, some, runs, model)
        name = f"what-if, {model}" if model else "NB's coefficient"
        yield name, stretches(miles, some), runs, *figures(found), ""


def project_rows(measure: Measure) -> Iterator[Sequence[object]]:
    for miles, count in ((5, 1), (5, 5), (1, 25), (20, 5), (placebos.SCATTERED, 100)):
        found = measure(dated_placebos.projects, miles, count, 20, 10)
        shares = [f"{found[key]:.0%}" for key in ("coverage", "by_years", "refused")]
        figures = f"{found['cmf']:.2f}", *shares[:2], f"{found['width']:.2f}", shares[2]
        yield stretches(miles, count), 200, *figures


def span_rows(measure: Measure) -> Iterator[Sequence[object]]:
    lists: list[dict[str, float]] = [
        {},
        {"window": 0.3},
        {"window": 1},
        {"window": 5},
        {"window": 20},
    ]
    lists += [{"corridors": 0.02}, {"corridors": 0.1}]
    for options in lists:
        shares = []
        for method in ("eb", "forecast"):
            found = measure(placebos.later_counts, method, **options)
            shares += [f"{found[key]:.0%}" for key in ("coverage", "busy")]
        keys = " ".join(f"`{key}={value}`" for key, value in options.items())
        yield keys or "single segments", *shares


def simulation_rows(measure: Measure) -> Iterator[Row]:
    for part in (count_rows, effect_rows, treatment_rows, check_rows):
        yield from part(measure)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--reuse", action="store_true")
    fresh = not parser.parse_args().reuse
    warnings.simplefilter("ignore")

    def measure(simulation: Measure, *arguments: Any, **options: Any) -> Any:
        name = re.sub(r"\W+", "_", f"{simulation.__name__} {arguments} {options}")
        path = ROOT / "runs" / "coverage" / f"{name}.json"
        return kept(path, partial(simulation, *arguments, **options), fresh)

    tables = {
        "placebos": markdown_table(PLACEBO_HEADER, placebo_rows(measure)),
        "projects": markdown_table(PROJECT_HEADER, project_rows(measure)),
        "spans": markdown_table(SPAN_HEADER, span_rows(measure)),
        "simulations": markdown_table(HEADER, simulation_rows(measure)),
        "studies": markdown_table(STUDY_HEADER, study_rows(measure)),
        "levels": markdown_table(HEADER, level_rows(measure)),
    }
    page = (ROOT / "scripts" / "intervals.md.in").read_text("utf-8").format(**tables)
    disk.write_text(ROOT / "docs" / "methods" / "intervals.md", page)


if __name__ == "__main__":
    main()
