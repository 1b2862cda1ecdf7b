"""How many of a diagnosis's flags are false, and whether flagged sites keep their patterns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

import crashnet
from crashnet.safety.diagnosis.patterns import FALSE_DISCOVERY_RATE
from crashnet.tables.routes import Axis
from crashnet.tables.table import Table
from scripts.benchmarks.crash_types import TYPES, hsis
from scripts.benchmarks.sets import roles_of
from scripts.intervals.roads import ROLES, Network

# The usual log odds of each simulated type.
LOG_ODDS = {"dark": -1.0, "wet": -1.5, "on_foot": -3.0}
# The deviations of the log odds: of all sites in a year, and of one site in a year.
WEATHER, NOISE = 0.2, 0.15
ROUTE_SITES, RUN_SITES = 50, 10
POSITION: dict[str, Any] = {"route": "route", "begin": "begin", "end": "end", "length_unit": "mi"}


@dataclass(frozen=True)
class Patterns:
    """The lasting effects on the log odds: `odds` times as high at a `share` of the sites, and a
    normal effect with this `deviation` at all. With `in_runs`, ten neighbours share an effect."""

    share: float = 0.0
    odds: float = 3.0
    deviation: float = 0.0
    in_runs: bool = False

    def effects(self, sites: int, rng: np.random.Generator) -> np.ndarray:
        effects = np.log(self.odds) * (rng.random(sites) < self.share)
        effects += rng.normal(0, self.deviation, sites)
        return effects[np.arange(sites) // (RUN_SITES if self.in_runs else 1)]


PATTERNS = {
    "none": Patterns(),
    "a tenth of the sites have three times the odds": Patterns(share=0.1),
    "the same, in runs of ten neighbours": Patterns(share=0.1, in_runs=True),
    "a fiftieth of the sites have twice the odds": Patterns(share=0.02, odds=2),
    "all sites differ a little": Patterns(deviation=0.5),
}
SIZES = {
    "50 busy sites, 3 years": (Network(50, 3, noise=0.05, rate=10), 100),
    "300 sites, 5 years": (Network(300, 5, trend=-0.04, noise=0.05, rate=4), 50),
    "300 very busy sites, 5 years": (Network(300, 5, noise=0.05, rate=30), 50),
    "3,000 quiet sites, 5 years": (Network(3000, 5, trend=-0.04, noise=0.05, rate=1), 15),
}


def measure() -> dict[str, Any]:
    simulations = [
        {"size": size, "patterns": label, "runs": runs} | false_flags(network, patterns, runs)
        for size, (network, runs) in SIZES.items()
        for label, patterns in PATTERNS.items()
    ]
    network, runs = SIZES["300 sites, 5 years"]
    for label, patterns in PATTERNS.items():
        if patterns.in_runs or patterns == Patterns():
            found = false_flags(network, patterns, runs, corridors=0.2)
            size = "corridors on a fifth of those 300 sites"
            simulations.append({"size": size, "patterns": label, "runs": runs} | found)
    return {"simulations": simulations, "later": later_shares()}


def with_types(network: Network, patterns: Patterns, rng: np.random.Generator) -> pd.DataFrame:
    """`effect_TYPE` is the truth. The shares bend with the volume, which a regression misses."""
    rows = network.draw(rng)
    site, year = rows["site"].to_numpy(), (rows["year"] - rows["year"].min()).to_numpy()
    rows["route"] = site // ROUTE_SITES
    rows["end"] = rows.groupby(["route", "year"])["length"].cumsum()
    rows["begin"] = rows["end"] - rows["length"]
    volume = np.log(rows["aadt"] / 5000)
    of_inputs = -0.3 * volume + 0.05 * volume**2 - 0.2 * rows["lit"]
    for name, log_odds in LOG_ODDS.items():
        effect = patterns.effects(network.sites, rng)[site]
        of_years = rng.normal(0, WEATHER, network.years)[year] + rng.normal(0, NOISE, len(rows))
        share = special.expit(log_odds + of_inputs + effect + of_years)
        rows[name], rows[f"effect_{name}"] = rng.binomial(rows["crashes"], share), effect
    return rows


def false_flags(
    network: Network, patterns: Patterns, runs: int, corridors: float | None = None
) -> dict[str, float]:
    """The mean share of false flags in a run, and the true flags in a run.

    A flag is false if the effect is not above 0. The rival is a binomial test against the same
    share of similar sites, with Benjamini and Hochberg's control at the same level.
    """
    found = []
    for seed in range(runs):
        rows = with_types(network, patterns, np.random.default_rng(seed))
        model = crashnet.fit(rows, **ROLES, **POSITION, types=list(LOG_ODDS), model="nb")
        table = crashnet.diagnose(model, rows, corridors=corridors)
        is_true = _effects(table, rows.drop_duplicates("site")) > 0
        p_values = _binomial_p(table, table["predicted_share"])
        adjusted = p_values.groupby(table["type"]).transform(stats.false_discovery_control)
        result = {}
        for ending, flagged in (("", table["flagged"]), ("_test", adjusted < FALSE_DISCOVERY_RATE)):
            result[f"false{ending}"] = np.sum(flagged & ~is_true) / max(flagged.sum(), 1)
            result[f"true{ending}"] = np.sum(flagged & is_true)
        found.append(result)
    return pd.DataFrame(found).mean().to_dict()


def _effects(table: pd.DataFrame, sites: pd.DataFrame) -> np.ndarray:
    """Of each row's site, or the mean of those in its corridor."""
    effects = sites.melt(
        ["site", "route", "begin", "end"], [f"effect_{name}" for name in LOG_ODDS], "type", "effect"
    )
    effects["type"] = effects["type"].str.removeprefix("effect_")
    rows = table.astype({"route": int}).reset_index()
    if "site" in table:
        pairs = rows.astype({"site": int}).merge(effects, on=["site", "type"])
    else:
        pairs = rows.merge(effects, on=["route", "type"], suffixes=("", "_site"))
        pairs = pairs.query("begin < (begin_site + end_site) / 2 < end")
    return pairs.groupby("index")["effect"].mean().to_numpy()


def _binomial_p(table: pd.DataFrame, share: Any) -> pd.Series:
    counts = table[["observed", "observed_total"]].round()
    p = stats.binom.sf(counts["observed"] - 1, counts["observed_total"], share)
    return pd.Series(p, table.index)


def later_shares(kinds: Sequence[str] = ("sites", "corridors")) -> dict[str, Any]:
    """`wa_hsis` is diagnosed on 2006-09. Shares are weighted by the crashes of 2010-11."""
    table = hsis().keeping_context([]).with_roles(context=False)
    past, later = table.frame[table.years < 2010], table.take(table.years >= 2010)
    model = crashnet.fit(past, **roles_of(table), model="nb")
    results: dict[str, Any] = {}
    for kind in kinds:
        corridors = 0.1 if kind == "corridors" else None
        found = crashnet.diagnose(model, past, method="forecast", corridors=corridors)
        for name in TYPES:
            rows = found[found["type"] == name]
            counts = np.column_stack([later.counts, later.numbers(name)])
            spans = Table(rows, table.roles).segments()
            crashes, of_type = Axis(later.segments()).sums(counts, spans).T
            rows = rows.assign(crashes=crashes, of_type=of_type)
            overall = past[name].sum() / past["crashes"].sum()
            network = [overall, later.numbers(name).sum() / later.counts.sum()]
            change = np.diff(special.logit(network)).item()
            results.setdefault(kind, {})[name] = {
                "flagged": _shares(rows[rows["flagged"]], change),
                "test": _shares(rows[_binomial_p(rows, overall) < 0.05], change),
                "network": network,
            }
    return results


def _shares(rows: pd.DataFrame, change: float) -> dict[str, float]:
    """The share "moved" is the expected one, with the whole network's `change` in log odds."""
    rows = rows.assign(moved_share=special.expit(special.logit(rows["expected_share"]) + change))
    crashes = rows["crashes"].sum() or np.nan
    shares = {
        kind: rows[f"{kind}_share"] @ rows["crashes"] / crashes
        for kind in ("observed", "predicted", "expected", "moved")
    }
    later = rows["of_type"].sum() / crashes
    error = np.sqrt(np.sum((rows["of_type"] - later * rows["crashes"]) ** 2)) / crashes
    return {"sites": len(rows), **shares, "later": later, "margin": 1.96 * error}
