import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import crashnet
from crashnet import CrashnetWarning
from crashnet.evaluation.differences import difference
from crashnet.evaluation.fitting import Entry, compare
from crashnet.evaluation.outcomes import Scoring
from crashnet.evaluation.verdict import verdict
from crashnet.families.registry import spec_for
from crashnet.networks.options import default_options
from crashnet.tables.splits import SplitSettings, make_splits
from scripts.intervals.roads import ROLES, Network
from tests.cases import PANEL_ARGUMENTS, deviance, table_of

HOLDOUT, TEMPORAL = SplitSettings("holdout", 0.2), SplitSettings("temporal", test_years=1)


def compared(rows, names, split, **roles):
    table, entries = table_of(rows, **ROLES | roles), [Entry(spec_for(name)) for name in names]
    return compare(entries, Scoring(table, make_splits(table, split, 0), 4), default_options("nb"))


@given(st.integers(0, 10_000))
def test_the_absolute_and_the_relative_interval_agree_on_whether_there_is_a_difference(seed):
    rng = np.random.default_rng(seed)
    baseline = rng.pareto(1.0, 30) + 0.5  # A few sites have most of NB's error.
    gap = difference(rng.gamma(2, 0.5, 30), baseline, np.arange(30), 0)
    assert (gap.low <= 0 <= gap.high) == (gap.relative_low <= 0 <= gap.relative_high)
    assert gap.relative_low > -1 and "-100" not in str(gap)


def test_nb_alone_opens_with_whether_it_fits():
    draws = [Network(150, 5).draw(np.random.default_rng(seed)) for seed in range(30)]
    sound = [verdict(compared(rows, ["nb"], HOLDOUT)) for rows in draws]
    assert sum(text.startswith("nb fits the held-out rows:") for text in sound) >= 20
    assert sum("does not fit" in text for text in sound) <= 2
    bent = Network(2000, 5, bent=True).draw(np.random.default_rng(0))
    text = verdict(compared(bent, ["nb"], SplitSettings("none")))
    assert text.startswith("nb does not fit its training rows") and "No rows were held" in text


def test_a_split_by_year_gets_nb_with_empirical_bayes_as_its_rival():
    rows = Network(300, 5).draw(np.random.default_rng(0))
    past, later = rows.query("year < 2019"), rows.query("year == 2019")
    found = compared(rows, ["random_parameters", "nb"], TEMPORAL)
    errors = {name: outcome.losses.mean() for name, outcome in found.outcomes.items()}
    textbook = crashnet.forecast(crashnet.fit(past, **ROLES, model="nb"), later, past, method="eb")
    assert errors["nb_eb"] == pytest.approx(deviance(later["crashes"], textbook["expected"]), 1e-4)
    assert errors["random_parameters_eb"] < 0.8 * errors["random_parameters"]
    assert "memorise" in verdict(found) and "random_parameters_eb is not clearly" in verdict(found)
    on_new_sites = compared(rows, ["poisson", "nb"], HOLDOUT)
    assert list(on_new_sites.outcomes) == ["poisson", "nb"]
    assert "memorise" not in verdict(on_new_sites)
    with pytest.warns(CrashnetWarning, match="memorise.*nb_eb has"):
        table = crashnet.compare(rows, ["poisson"], split="temporal", **ROLES)
    assert list(table.index) == ["nb", "poisson"] and table.attrs["with_eb"]["nb_eb"] < 1.5


def test_a_known_sites_own_effect_is_as_good_as_glmmtmbs(public):
    table = public("washington_roads")
    past, later = table.frame[table.years < 2018], table.frame[table.years == 2018]
    roles = {key: value for key, value in vars(table.roles).items() if value}
    model = crashnet.fit(past, **roles, model="random_parameters")
    with pytest.warns(CrashnetWarning, match="mean over similar sites.*history=FILE"):
        model.predict(later)
    expected = crashnet.forecast(model, later, past, method="eb")["expected"]
    # predict(glmmTMB(... + (1 | ID), past, poisson), later, "response", allow.new.levels = TRUE)
    assert deviance(later["Total_crashes"], expected) == pytest.approx(0.84595, rel=0.01)


def test_evaluating_later_years_of_the_training_sites_says_the_same(cli, roads):
    roads.to_csv("roads.csv", index=False)
    years = "data.years=2019,2020,2021"
    cli("train", "data.path=roads.csv", *PANEL_ARGUMENTS, years, "model=zip", "split=none", "out=r")
    printed = cli("evaluate", "run=r", "input=roads.csv", "data.years=2023")
    assert "memorise" in printed and "nb_eb" in printed
