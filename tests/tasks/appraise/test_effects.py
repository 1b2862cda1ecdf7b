"""Several CMFs on one road, and projects that share it. All CMFs and costs here are made up."""

import itertools
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import crashnet
from crashnet import CrashnetError, CrashnetWarning
from crashnet.tasks.appraise import overlaps
from tests.cases import LEVELS, PANEL, POSITION, TYPES

WET, DARK = TYPES
PRICE = {"cost": 100_000, "life": 10}
COSTS = dict(zip(LEVELS, (2e6, 2e5, 1e4), strict=True))


def together(model, rows, *effects, sites="1; 2; 3", **keys):
    """One project with a treatment for each effect."""
    known = {f"t{n}": PRICE | {"std_error": 0} | each for n, each in enumerate(effects)}
    listed = pd.DataFrame({"project": "P", "treatment": list(known), "site": sites})
    return crashnet.appraise(model, rows, known, projects=listed, **{"costs": COSTS} | keys).iloc[0]


def test_a_signal_lowers_one_type_and_raises_another(by_type, typed, tmp_path):
    effects = [
        {"cmf": 0.3, "types": WET, "std_error": 0.1},
        {"cmf": 1.5, "types": DARK, "std_error": 0.2},
    ]
    known = {"signal": PRICE | {"effects": effects}}
    known |= {"down": PRICE | effects[0], "up": PRICE | effects[1]}
    found = (
        crashnet.appraise(by_type, typed, known, costs=COSTS)
        .set_index(["treatment", "site"])
        .sort_index()
    )
    for column in ("benefit", "crashes_saved_per_year", "saved_crashes_ka"):
        np.testing.assert_allclose(
            found[column]["signal"], found[column]["down"] + found[column]["up"]
        )
    assert (found["benefit"]["up"] < 0).all() and (
        found["p_pays"]["signal"] <= found["p_pays"]["down"] + 0.01
    ).all()

    table = f"name,cmf,std_error,types,cost,life\nsignal,0.3,0.1,{WET},100000,10\n"
    table += f"Signal,1.5,0.2,{DARK},,\n"
    (tmp_path / "t.csv").write_text(table)
    typed_in = crashnet.appraise(by_type, typed, tmp_path / "t.csv", costs=COSTS)
    np.testing.assert_allclose(typed_in.sort_values("site")["benefit"], found["benefit"]["signal"])


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (
            {"effects": [{"cmf": 0.6}, {"cmf": 0.3, "types": WET}]},
            "effects 1 and 2 are for some of",
        ),
        ({"effects": [{"cmf": 0.6}], "cmf": 0.5}, "both effects and cmf"),
        ({"effects": [{"cmf": 0.6, "types": WET}, {"cmf": "20%"}]}, "effect 2: cmf is"),
        ({"effects": [{"cmf": 0.6, "cost": 5}]}, "effect 1: cost is not a setting"),
        ({"effects": "0.6"}, "must be a list"),
    ],
)
def test_faulty_effects_are_named(keys, words, by_type, typed):
    with pytest.raises(CrashnetError, match=words):
        crashnet.appraise(by_type, typed, {"signal": PRICE | keys})


def test_on_the_same_crashes_only_the_best_cmf_counts(by_type, typed):
    def saved(*effects):
        return together(by_type, typed, *effects)["crashes_saved_per_year"]

    every, wet = saved({"cmf": 0}), saved({"cmf": 0, "types": WET})
    severe, others = {"cmf": 0.5, "severity": LEVELS[0]}, {"cmf": 0.9, "severity": LEVELS[1:]}
    assert saved({"cmf": 0.8}, {"cmf": 0.7}) == pytest.approx(0.3 * every)
    assert saved({"cmf": 0.7}, {"cmf": 0.8, "types": WET}) == pytest.approx(0.3 * every)
    assert saved({"cmf": 0.8}, {"cmf": 0.5, "types": WET}) == pytest.approx(
        0.5 * wet + 0.2 * (every - wet)
    )
    assert saved(severe, others) == pytest.approx(saved(severe) + saved(others))
    assert saved({"cmf": 0.8}, {"cmf": 1.5, "types": WET}) == pytest.approx(0.2 * every - 0.5 * wet)
    assert together(by_type, typed, {"cmf": 0.8}, {"cmf": 0.7})["cost"] == 200_000


@cache
def single_crashes():
    """Simulated. Most crashes on foot are in the dark too."""
    rng, sites = np.random.default_rng(0), crashnet.simulate("roads", sites=800)
    crashes = pd.DataFrame({"row": sites.index.repeat(sites["crashes"])})
    crashes["foot"] = rng.random(len(crashes)) < 0.2
    crashes["dark"] = rng.random(len(crashes)) < np.where(crashes["foot"], 0.8, 0.2)
    crashes["severe"] = rng.random(len(crashes)) < 0.2
    sites = sites.join(crashes.groupby("row").sum()).fillna(0).eval("mild = crashes - severe")
    keys = {"severity": ["severe", "mild"], "types": ["foot", "dark"], "model": "nb"}
    return crashnet.fit(sites, **PANEL, **keys), sites, crashes.eval("mild = not severe")


TARGETS = st.sampled_from(
    [
        {},
        {"types": "foot"},
        {"types": "dark"},
        {"severity": "severe"},
        {"types": "dark", "severity": "mild"},
    ]
)


@settings(max_examples=15)
@given(st.lists(st.tuples(st.sampled_from([0.4, 0.7, 0.9, 1.3]), TARGETS), min_size=2, max_size=4))
def test_the_rule_is_that_of_the_single_crashes_and_never_beats_the_product(effects):
    model, sites, crashes = single_crashes()
    everywhere = ";".join(map(str, sites["site"].unique()))
    found = together(
        model,
        sites,
        *({"cmf": c} | own for c, own in effects),
        sites=everywhere,
        costs={"crashes": 1},
    )
    cmfs = np.array([np.where(crashes[list(own.values())].all(axis=1), c, 1) for c, own in effects])
    by_rule = np.mean(1 - cmfs.min(axis=0).clip(max=1) - (cmfs.clip(min=1).prod(axis=0) - 1))
    share = found["crashes_saved_per_year"] / found["all_expected_per_year"]
    assert (
        share == pytest.approx(by_rule, abs=0.04) and share <= np.mean(1 - cmfs.prod(axis=0)) + 0.03
    )


def test_the_interval_of_a_ratio_holds_the_truth():
    """Simulated sites with known means, in projects of five, and CMFs drawn with their error."""
    sites, rng = crashnet.simulate("roads", sites=2000), np.random.default_rng(0)
    risk = rng.gamma(2, 1 / 2, 2001)[sites["site"]]
    sites["truth"] = sites["true_mean"] * risk
    sites["crashes"] = rng.poisson(sites["truth"])
    model = crashnet.fit(sites, **PANEL, **POSITION, model="nb")
    now = sites.query("year == year.max()").assign(project=lambda rows: rows["site"] // 5)
    known = {"t": PRICE | {"cmf": 0.7, "std_error": 0.03}}
    listed = now[["project", "site"]].assign(treatment="t")
    found = crashnet.appraise(model, sites, known, projects=listed, costs={"crashes": 1e5})
    truth = now.groupby("project")["truth"].sum()[found["project"].astype(int)].to_numpy()
    ratio = truth * (1 - rng.normal(0.7, 0.03, len(found))) * 8.1109
    assert (
        0.87
        < np.mean((found["benefit_cost_low"] < ratio) & (ratio < found["benefit_cost_high"]))
        < 0.96
    )


def shared_road(seed, projects=7, places=6):
    rng = np.random.default_rng(seed)
    savings = rng.integers(1, 6, (projects, places)) * (rng.random((projects, places)) < 0.4)
    cost = rng.integers(1, 5, projects) * 1.0
    return savings, -cost - rng.random(projects), cost


def solved(savings, own, cost, budget):
    """The net benefit of the solver's programme, its gap, and the best of all by brute force."""
    project, place = np.nonzero(savings)
    table = pd.DataFrame(
        {"project": project, "place": place, "saving": 1.0 * savings[project, place]}
    )
    found = overlaps.best_projects(table, own, cost, budget)
    every = np.vstack([found.option, list(itertools.product((0, 1), repeat=len(own)))])
    net = (every[:, :, None] * savings).max(axis=1).sum(axis=1) + every @ own
    assert cost @ found.option <= budget
    return net[0], found.gap, net[every @ cost <= budget].max()


@given(st.integers(0, 999), st.sampled_from([0, 3, 6, 10, np.inf]))
def test_overlapping_projects_are_the_best_of_all(seed, budget):
    net, gap, best = solved(*shared_road(seed), budget)
    assert net == pytest.approx(best) and gap == 0


def test_where_the_solver_gets_only_some_projects_the_gap_covers_the_rest(monkeypatch):
    monkeypatch.setattr(overlaps, "MOST_PROJECTS", 1)
    net, gap, best = np.transpose([solved(*shared_road(seed, 9), 7) for seed in range(40)])
    assert (best <= net + gap + 1e-6).all() and (best > net + 0.1).any()


@pytest.fixture
def crossing(by_type, typed):
    """A and B share the sites 3 and 4, and C lies within A."""
    listed = {"project": [*"ABCD"], "treatment": ["weak", "strong", "weak", "weak"]}
    listed = pd.DataFrame(
        listed | {"site": ["1;2;3;4", "3;4;5", "1;2", "6;7"], "cost": [3e4, 4e4, 1e4, 9e9]}
    )
    known = {"weak": {"cmf": 0.9, "life": 10}, "strong": {"cmf": 0.6, "life": 10}}

    def appraised(rows=listed, **keys):
        found = crashnet.appraise(by_type, typed, known, projects=rows, costs=COSTS, **keys)
        return found.set_index("project").sort_index()

    each = crashnet.appraise(by_type, typed, {"all": PRICE | {"cmf": 0}}, costs=COSTS)
    return appraised, listed, each.set_index("site")["benefit"]


def test_shared_crashes_are_credited_once(crossing):
    appraised, _, value = crossing
    assert appraised()["chosen"].tolist() == [False, True, True, False]
    found = appraised(required=["a"], excluded="C")
    assert found["chosen"].tolist() == [True, True, False, False]
    assert found["benefit"]["A"] == pytest.approx(0.1 * value[[1, 2]].sum())
    assert found["benefit_alone"]["A"] == pytest.approx(0.1 * value[[1, 2, 3, 4]].sum())
    assert found["credited_to"].tolist() == ["B", "", "", ""]
    assert found["status"].tolist() == ["required", "", "excluded", ""]
    total = 0.1 * value[[1, 2]].sum() + 0.4 * value[[3, 4, 5]].sum()
    assert found.attrs["programme"]["benefit"] == pytest.approx(total)


def test_a_project_is_required_excluded_or_built_already(crossing):
    appraised, listed, _ = crossing
    marked = listed.assign(Required=["", "", "", "x"], excluded=["no", "yes", None, None])
    assert appraised(marked)["chosen"].tolist() == [True, False, False, True]
    assert appraised(required="A", budget=50_000)["chosen"].tolist() == [True, False, False, False]
    with pytest.raises(CrashnetError, match="required projects cost 70,000, which is over"):
        appraised(required=["A", "B"], budget=50_000)
    with pytest.raises(CrashnetError, match='no project "E"'):
        appraised(excluded="E")
    with pytest.warns(CrashnetWarning, match="unless it is required: B"):
        found = appraised(listed.assign(installed=[None, "2021-05-30", "2099", None]))
    assert found["status"].tolist() == ["", "built", "", ""] and not found["chosen"]["B"]
