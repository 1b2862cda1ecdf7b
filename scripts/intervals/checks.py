"""The intervals and bands by which a model is judged."""

import dataclasses

import numpy as np

import crashnet
from crashnet.evaluation.fitting import Entry, compare
from crashnet.evaluation.outcomes import Scoring
from crashnet.families.registry import spec_for
from crashnet.networks.options import default_options
from crashnet.settings import build
from crashnet.tables.make_table import make_table
from crashnet.tables.roles import Roles
from crashnet.tables.splits import SplitSettings, make_splits
from scripts.intervals.roads import ROLES, Network

# The customary limit for the share of a CURE curve outside its band.
MOST_OUTSIDE = 0.05
# So many new sites that the error on them is the true one.
POPULATION = 4000


def cure(network: Network, runs: int, split: SplitSettings) -> dict[str, float]:
    """The share of runs in which a correct NB stays inside, along the prediction."""
    outside = []
    for seed in range(runs):
        table = make_table(network.draw(np.random.default_rng(seed)), build(Roles, ROLES))
        splits = make_splits(table, split, seed)
        found = compare([Entry(spec_for("nb"))], Scoring(table, splits, 4), default_options("nb"))
        parts = found.outcomes["nb"].metrics.parts
        outside.append(parts[found.part]["cure_outside"])
    return {"coverage": float(np.mean(np.array(outside) <= MOST_OUTSIDE))}


def against_nb(network: Network, runs: int) -> dict[str, float]:
    """A Poisson regression's difference from NB on a fifth of the sites, against the true one."""
    held = []
    for seed in range(runs):
        rng = np.random.default_rng(seed)
        table = make_table(network.draw(rng), build(Roles, ROLES))
        splits = make_splits(table, SplitSettings("holdout", test_fraction=0.2), seed)
        names = ("poisson", "nb")
        entries = [Entry(spec_for(name)) for name in names]
        outcomes = compare(entries, Scoring(table, splits, 4), default_options("nb")).outcomes
        everyone = dataclasses.replace(network, sites=POPULATION).draw(rng, network.sites)
        other, nb = (
            crashnet.evaluate(outcomes[n].models[0], everyone)["poisson_deviance"] for n in names
        )
        gap = outcomes["poisson"].metrics.against_nb
        assert gap is not None
        held.append(gap.relative_low <= other / nb - 1 <= gap.relative_high)
    return {"coverage": float(np.mean(held))}


def calibration(network: Network, runs: int) -> dict[str, float]:
    """The factor, give or take 1.96 times its coefficient of variation."""
    rng = np.random.default_rng(0)
    everyone = dataclasses.replace(network, sites=5 * POPULATION).draw(rng)
    spf = crashnet.fit(everyone, **ROLES, model="nb")
    truth, held = everyone["lasting"].sum() / spf.predict(everyone).sum(), []
    for _ in range(runs):
        found = crashnet.calibrate(spf, network.draw(rng)).fit_details.calibration
        assert found is not None
        held.append(abs(truth / found.factor - 1) <= 1.96 * found.factor_cv)
    return {"coverage": float(np.mean(held))}
