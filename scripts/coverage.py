"""Regenerates docs/methods/intervals.md: how often each kind of interval contains the truth.

    python scripts/coverage.py [--reuse]

Needs the public set wa_hsis. With --reuse, the results in scripts/results/ are not measured again.
"""

import argparse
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

PLACEBO_HEADER = ("95% interval", "stretches", "runs", "coverage", "without mileposts")
PROJECT_HEADER = ("projects", "mean CMF", "coverage", "with whole years")
SPAN_HEADER = ("list", "all rows", "busy rows")
STUDY_HEADER = ("flaw", "treated sites", "mean CMF", "coverage", "flagged")
HEADER = ("interval", "simulation", "runs", "coverage", "without the correction")
SMALL, LARGE = Network(50, 3, noise=0.05, rate=5), Network(300, 6, trend=-0.04, noise=0.05, rate=5)
Row = tuple[str, str, int, str, str]
Measure = Callable[..., Any]


def described(network: Network) -> str:
    flaws = {"trend": network.trend, "noise": network.noise, "nonlinear": network.bent}
    size = f"{network.sites} sites, {network.years} years"
    return ", ".join([size, *(name for name, present in flaws.items() if present)])


def sizes(shares: dict[str, float | None]) -> str:
    """The range over the groups of sites, from the quiet to the busy."""
    known = [share for share in shares.values() if share is not None]
    return f"{min(known):.0%} to {max(known):.0%}"


def count_rows(measure: Measure) -> Iterator[Row]:
    for network, model, runs in ((SMALL, "nb", 100), (SMALL, "hybrid", 20), (LARGE, "nb", 50)):
        found = measure(counts.new_sites, network, model, runs)
        yield f"90%, a new site's count, {model}", described(network), runs, sizes(found), ""
    for network in (SMALL, LARGE):
        found = measure(counts.next_year, network, 100, method="forecast")
        plain = measure(counts.next_year, network, 100, method="forecast", yearly_noise=0)
        figures = sizes(found["count"]), sizes(plain["count"])
        yield "90%, a forecast's count", described(network), 100, *figures
    for network in (SMALL, LARGE):
        found = measure(counts.ranked_sites, network, 100)
        plain = measure(counts.ranked_sites, network, 100, yearly_noise=0)
        yield "90%, a ranked site's mean", described(network), 100, sizes(found), sizes(plain)
    found = measure(levels.ranked_levels, SMALL, 50)
    yield "90%, its severe crashes", described(SMALL), 50, f"{found['first']:.0%}", ""


def effect_rows(measure: Measure) -> Iterator[Row]:
    for network in (Network(50, 8), Network(300, 5)):
        found = measure(effects.coefficients, network, 200)
        plain = measure(effects.coefficients, network, 200, standard_errors="independent")
        figures = f"{found['coverage']:.0%}", f"{plain['coverage']:.0%}"
        yield "95%, NB's coefficients", described(network), 200, *figures
    for network in (Network(50, 3), Network(200, 5, bent=True)):
        found = measure(effects.what_if, network, "hybrid", 25)
        yield "95%, what-if, hybrid", described(network), 50, f"{found['coverage']:.0%}", ""


def treatment_rows(measure: Measure) -> Iterator[Row]:
    hard = Network(50, 6, trend=-0.04, noise=0.05)
    cases = [(Network(200, 6), 30, "nb", 200, 1), (hard, 100, "nb", 200, 1)]
    for network, treated, model, runs, each in [*cases, (hard, 100, "hybrid", 50, 2)]:
        found = measure(effects.before_after, network, treated, runs, model, each)
        simulation = f"{described(network)}, {treated} treated"
        figures = f"{found['coverage']:.0%}", f"{found['textbook']:.0%}"
        yield f"95%, CMF, {model}", simulation, runs * each, *figures
    found = measure(levels.treated_levels, hard, 30, 200, "crashes_ka")
    figures = f"{found['coverage']:.0%}", f"{found['textbook']:.0%}"
    yield "95%, CMF of severe crashes", f"{described(hard)}, 30 treated", 200, *figures


def check_rows(measure: Measure) -> Iterator[Row]:
    def row(name: str, network: Network, runs: int, found: dict[str, float]) -> Row:
        return name, described(network), runs, f"{found['coverage']:.0%}", ""

    small, larger = Network(50, 3), Network(150, 5)
    yield row("95%, change against NB", small, 200, measure(checks.against_nb, small, 200))
    yield row("95%, calibration factor", small, 200, measure(checks.calibration, small, 200))
    found = measure(checks.cure, larger, 100, SplitSettings("holdout", test_fraction=0.2))
    yield row("CURE plot, at most 5% outside", larger, 100, found)


def study_rows(measure: Measure) -> Iterator[Sequence[object]]:
    flaws = ("", "construction year included", "selection years omitted", "trend at treated sites")
    for flaw, sites in [(flaw, 100) for flaw in flaws] + [(flaws[-1], 30)]:
        found = measure(studies.staggered, sites, 100, flaw)
        shares = (f"{found[key]:.0%}" for key in ("coverage", "warned"))
        yield flaw or "none", sites, f"{found['cmf']:.2f}", *shares


def stretches(miles: float, count: int | None) -> str:
    if miles == placebos.SCATTERED:
        return f"{count or 'a third of the'} scattered segments"
    return f"{count} × {miles:g} mi" if count else f"a third of all stretches of {miles:g} mi"


def placebo_rows(measure: Measure) -> Iterator[Sequence[object]]:
    def figures(found: dict[str, float]) -> list[str]:
        return [f"{found[key]:.0%}" for key in ("coverage", "independent")]

    cases = [(5, 1, False), (1, 25, False), (20, 5, False), (placebos.SCATTERED, 100, False)]
    for miles, count, is_worst in [*cases, (5, 5, True)]:
        found = measure(placebos.before_after, miles, count, is_worst, 10, 30)
        yield (
            "CMF",
            stretches(miles, count) + ", of the worst third" * is_worst,
            300,
            *figures(found),
        )
    factors = [(5, 5, 200, None), (5, None, 200, None), (20, None, 200, None)]
    for miles, some, runs, model in [*factors, (5, None, 50, "hybrid")]:
        found = measure(placebos.factor, miles, some, runs, model)
        name = f"what-if, {model}" if model else "NB's coefficient"
        yield name, stretches(miles, some), runs, *figures(found)


def project_rows(measure: Measure) -> Iterator[Sequence[object]]:
    for miles, count in ((5, 1), (1, 25), (placebos.SCATTERED, 100)):
        found = measure(dated_placebos.projects, miles, count, 20, 10)
        shares = [f"{found[key]:.0%}" for key in ("coverage", "by_years")]
        yield stretches(miles, count), f"{found['cmf']:.2f}", *shares


def span_rows(measure: Measure) -> Iterator[Sequence[object]]:
    lists: list[dict[str, float]] = [{}, {"window": 1}, {"window": 20}, {"corridors": 0.1}]
    for options in lists:
        found = measure(placebos.later_counts, "forecast", **options)
        keys = " ".join(f"`{key}={value}`" for key, value in options.items())
        yield keys or "single segments", *(f"{found[key]:.0%}" for key in ("coverage", "busy"))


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
        name = f"{simulation.__name__} {arguments} {options}"
        return kept("coverage", name, partial(simulation, *arguments, **options), fresh)

    tables = {
        "placebos": markdown_table(PLACEBO_HEADER, placebo_rows(measure)),
        "projects": markdown_table(PROJECT_HEADER, project_rows(measure)),
        "spans": markdown_table(SPAN_HEADER, span_rows(measure)),
        "simulations": markdown_table(HEADER, simulation_rows(measure)),
        "studies": markdown_table(STUDY_HEADER, study_rows(measure)),
    }
    page = (ROOT / "scripts" / "intervals.md.in").read_text("utf-8").format(**tables)
    disk.write_text(ROOT / "docs" / "methods" / "intervals.md", page)


if __name__ == "__main__":
    main()
