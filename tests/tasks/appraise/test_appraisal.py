"""All CMFs and costs here are made up."""

import itertools
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import crashnet
from crashnet import CrashnetError, CrashnetWarning
from tests.cases import LEVELS, PANEL, ROOT, TYPES

WET, DARK = TYPES
SIGNS = {"cmf": 0.8, "std_error": 0.1, "cost": 50_000, "life": 10}
COSTS = dict(zip(LEVELS, (2e6, 2e5, 1e4), strict=True))
TEN_YEARS = 8.1109  # The present value of 1 a year at 4%, from a table of annuities.


def by_site(found, treatment="signs"):
    return found[found["treatment"] == treatment].set_index("site").sort_index()


@pytest.fixture(scope="module")
def by_hand(tmp_path_factory):
    """The SPF predicts 2 crashes a mile and year with alpha 0.5, so the weight is 1/2 on a mile."""
    sites = pd.DataFrame({"site": list("ABC"), "aadt": 1000, "length": [1, 1, 2]})
    spf = {"intercept": math.log(2), "volume_powers": [0], "length_power": 1, "alpha": 0.5}
    path = tmp_path_factory.mktemp("spf") / "spf.yaml"
    path.write_text(yaml.safe_dump(spf | {"defaults": ["published"], "length_unit": "mi"}))
    roles = {"volume": "aadt", "length": "length", "length_unit": "mi", "site": "site"}
    sites["crashes"] = [10, 0, 7]
    return crashnet.fit(sites, count="crashes", **roles, model=path), sites


def test_a_case_worked_by_hand(by_hand):
    treatments = {
        "signs": SIGNS | {"yearly_cost": 1000},
        "surface": {"cmf": 0.5, "cost_per_length": 100_000, "life": 5},
    }
    found = crashnet.appraise(*by_hand, treatments, costs={"crashes": 100_000})
    expected = np.array([(2 + 10) / 2, (2 + 0) / 2, 4 / 3 + 2 / 3 * 7])  # Not the observed.
    signs, surface = by_site(found), by_site(found, "surface")
    np.testing.assert_allclose(signs["crashes_saved_per_year"], 0.2 * expected)
    np.testing.assert_allclose(signs["benefit"], 20_000 * expected * TEN_YEARS, rtol=1e-5)
    np.testing.assert_allclose(signs["cost"], 50_000 + 1000 * TEN_YEARS, rtol=1e-5)
    np.testing.assert_allclose(surface["benefit"], 50_000 * expected * TEN_YEARS, rtol=1e-5)
    # The surface is laid again after five years.
    np.testing.assert_allclose(surface["cost"], np.array([1e5, 1e5, 2e5]) * (1 + 1.04**-5))
    assert signs["benefit_cost"]["A"] == pytest.approx(16.750, abs=1e-3)
    assert surface["chosen"].all() and not signs["chosen"].any()

    # The ratios would choose signs at A and C, and then at B: a net benefit of 1.93 million.
    within = crashnet.appraise(*by_hand, treatments, costs={"crashes": 100_000}, budget=250_000)
    chosen = within[within["chosen"]].set_index("site")["treatment"].to_dict()
    assert chosen == {"A": "surface", "C": "signs"}
    assert within.attrs["programme"]["net_benefit"] == pytest.approx(3_166_274, rel=1e-5)
    keys = {"costs": {"crashes": 100_000}, "budget": 250_000, "budget_for": "initial_cost"}
    assert crashnet.appraise(*by_hand, treatments, **keys).attrs["programme"]["sites"] == 3


@pytest.mark.parametrize("std_error", [0, 0.15])
def test_the_probability_of_paying_is_that_of_draws(std_error, by_hand):
    treatments = {"signs": SIGNS | {"std_error": std_error, "cost": 700_000}}
    found = by_site(crashnet.appraise(*by_hand, treatments, costs={"crashes": 100_000}))
    rng, spread = np.random.default_rng(0), np.log(1 + (std_error / 0.8) ** 2) ** 0.5
    cmf = rng.lognormal(np.log(0.8) - spread**2 / 2, spread, (200_000, 1))
    rate = rng.gamma([2 + 10, 2 + 0, 2 + 7], [1 / 2, 1 / 2, 2 / 3], (200_000, 3))
    wanted = np.mean(rate * (1 - cmf) * 100_000 * TEN_YEARS > 700_000, axis=0)
    np.testing.assert_allclose(found["p_pays"], wanted, atol=0.007)


def test_the_programme_is_the_best_of_all(by_type, typed):
    treatments = {"signs": SIGNS, "wet": SIGNS | {"cmf": 0.4, "types": WET, "cost": 20_000}}
    treatments["long"] = SIGNS | {"cmf": 0.6, "cost_per_length": 1e5, "life": 20}
    found = crashnet.appraise(by_type, typed.query("site <= 6"), treatments, budget=330_000)
    options = [
        [(0, 0), *rows[["cost", "net_benefit"]].to_numpy()] for _, rows in found.groupby("site")
    ]
    cost, net = np.sum(list(itertools.product(*options)), axis=1).T
    chosen = found[found["chosen"]]
    assert chosen["site"].is_unique and chosen["cost"].sum() <= 330_000
    assert chosen["net_benefit"].sum() == pytest.approx(net[cost <= 330_000].max())


@pytest.mark.parametrize("method", ["eb", "forecast"])
def test_a_cmf_acts_only_on_its_types_levels_and_sites(method, by_type, typed):
    treatments = {
        "signs": SIGNS,
        "wet": SIGNS | {"types": WET},
        "hurt": SIGNS | {"severity": LEVELS[:2]},
        "hills": SIGNS | {"site_filter": {"terrain": ["rolling", "mountainous"], "aadt": ">5000"}},
    }
    costs = COSTS | {WET: 77_000}
    found = crashnet.appraise(by_type, typed, treatments, costs=costs, method=method)
    ranked = crashnet.screen(by_type, typed, method=method).set_index("site").sort_index()
    for name, columns in (("signs", LEVELS), ("wet", [WET]), ("hurt", LEVELS[:2])):
        saved = 0.2 * ranked[[f"expected_{column}" for column in columns]] / 5
        benefit = saved @ [costs[column] * TEN_YEARS for column in columns]
        rows = by_site(found, name)
        np.testing.assert_allclose(rows["crashes_saved_per_year"], saved.sum(axis=1))
        np.testing.assert_allclose(rows["benefit"], benefit, rtol=1e-5)
    hills = typed.query("terrain != 'level' and aadt > 5000")["site"]
    assert set(by_site(found, "hills").index) == set(hills)


def test_the_severity_and_the_overlap_of_types_come_from_rows_with_one_crash():
    """On foot, a crash is severe half of the time. Most of those crashes are in the dark too."""
    rng, sites = np.random.default_rng(0), crashnet.simulate("roads", sites=1500)
    crashes = pd.DataFrame({"row": sites.index.repeat(sites["crashes"])})
    crashes["foot"] = rng.random(len(crashes)) < 0.15
    crashes["dark"] = rng.random(len(crashes)) < np.where(crashes["foot"], 0.9, 0.1)
    crashes["severe"] = rng.random(len(crashes)) < np.where(crashes["foot"], 0.5, 0.05)
    sites = sites.join(crashes.groupby("row").sum()).fillna(0).eval("mild = crashes - severe")
    model = crashnet.fit(
        sites, **PANEL, severity=["severe", "mild"], types=["foot", "dark"], model="nb"
    )
    treatments = {"foot": {"types": "foot"}, "either": {"types": ["foot", "dark"]}}
    treatments["severe foot"] = {"types": "foot", "severity": "severe"}
    treatments = {name: SIGNS | keys for name, keys in treatments.items()}
    found = crashnet.appraise(model, sites, treatments, costs={"severe": 1e6, "mild": 1e4})
    totals = found.groupby("treatment")[["expected_per_year", "benefit"]].sum()
    targets = {"foot": "foot", "either": "foot or dark", "severe foot": "foot and severe"}
    for name, target in targets.items():
        costs = np.where(crashes.query(target)["severe"], 1e6, 1e4)
        assert totals["expected_per_year"][name] == pytest.approx(len(costs) / 5, rel=0.12)
        assert totals["benefit"][name] == pytest.approx(0.2 * TEN_YEARS * costs.sum() / 5, rel=0.12)


def test_assumptions_that_could_mislead_are_warned_of(by_type, typed):
    def warns(words, keys, rows=typed, costs=COSTS):
        with pytest.warns(CrashnetWarning, match=words):
            crashnet.appraise(by_type, rows, {"signs": SIGNS | keys}, costs=costs)

    warns("costed like the average crash", {"types": WET}, costs={"crashes": 1e5})
    warns("Only 0 rows can show how severe", {"types": WET}, typed.query("crashes > 1"))
    warns("taken as independent", {"types": TYPES}, typed.query("crashes > 1"))
    warns("If you meant 20% fewer, write 0.8", {"cmf": 0.2})
    warns("saves no crashes", {"cmf": 1.2})
    warns("Add min_length=0.1mi", {"cost_per_length": 9}, typed.assign(length=0.01))
    warns("worth more than all crashes", {}, costs=COSTS | {WET: 3e6})
    warns("cannot use it", {"types": WET, "severity": LEVELS[0]}, costs=COSTS | {WET: 1e5})


def test_a_short_site_is_priced_at_the_least_length(by_hand):
    treatments = {"signs": SIGNS | {"cost_per_length": 1000}}
    found = by_site(crashnet.appraise(*by_hand, treatments, min_length="1.5mi"))
    assert found["cost"].tolist() == [51_500, 51_500, 52_000]


def test_more_types_are_never_worth_less_than_one_of_them(by_type, typed):
    treatments = {"wet": SIGNS | {"types": WET}, "both": SIGNS | {"types": TYPES}}
    with pytest.raises(CrashnetError, match="Give each of them a cost, or none"):
        crashnet.appraise(by_type, typed, treatments, costs=COSTS | {WET: 3e5})
    found = crashnet.appraise(by_type, typed, treatments, costs=COSTS | {WET: 3e5, DARK: 1e3})
    assert (by_site(found, "both")["benefit"] > 0.9999 * by_site(found, "wet")["benefit"]).all()


def test_a_type_of_the_usual_severity_keeps_the_usual_cost(by_type, typed):
    rng, ratios = np.random.default_rng(0), []
    treatments = {"wet": SIGNS | {"types": WET}, "any": SIGNS}
    for _ in range(12):
        typed[WET] = rng.binomial(typed[LEVELS], 0.2).sum(axis=1)
        found = crashnet.appraise(by_type, typed, treatments, costs=COSTS)
        wet, every = (
            by_site(found, name).eval("benefit / expected_per_year") for name in treatments
        )
        ratios.append(np.median(wet / every))
    assert np.mean(np.abs(np.log(ratios))) < 0.06


def test_a_count_of_severe_crashes_has_their_cost(typed):
    model = crashnet.fit(typed, **PANEL | {"count": "crashes_ka"}, model="nb")
    found = crashnet.appraise(model, typed, {"signs": SIGNS})
    np.testing.assert_allclose(
        found["benefit"] / found["crashes_saved_per_year"], 4_827_452 * TEN_YEARS, rtol=1e-5
    )


def test_a_site_is_never_funded_once_for_each_year(typed):
    model = crashnet.fit(typed, **PANEL, model="nb")
    with pytest.raises(CrashnetError, match="several years but no site ids"):
        crashnet.appraise(model, typed, {"signs": SIGNS}, site=None)
    with pytest.warns(CrashnetWarning, match="1 sites have no row for 2023"):
        crashnet.appraise(model, typed.query("site != 35 or year < 2021"), {"signs": SIGNS})


def test_names_and_codes_stay_as_they_are_written(by_type, typed, tmp_path):
    typed["county"] = np.where(typed["site"] <= 7, "010", "008")
    typed["lit"] = "no"
    lines = "no: {cmf: 0.8, cost: 9, life: 9, site_filter: {county: 010, lit: no}}"
    (tmp_path / "t.yaml").write_text(lines)
    assert (
        crashnet.appraise(by_type, typed, tmp_path / "t.yaml")["treatment"].tolist() == ["no"] * 7
    )


def test_rows_of_unknown_duration_are_warned_of(by_hand):
    with pytest.warns(CrashnetWarning, match="taken to hold one year's crashes"):
        crashnet.appraise(*by_hand, {"signs": SIGNS})


def test_a_segment_whose_boundaries_have_moved_is_funded_once(typed):
    roles = PANEL | {"site": (), "route": "route", "begin": "begin", "end": "end"}
    model = crashnet.fit(typed, **roles, model="nb")
    typed.loc[(typed["year"] < 2021) & (typed["site"] < 10), ["begin", "end"]] += 0.001
    with pytest.warns(CrashnetWarning, match="9 sites no longer exist"):
        assert len(crashnet.appraise(model, typed, {"signs": SIGNS})) == 300


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ("cmf: 20%, cost: 9, life: 9", 'cmf is "20%", which is a percentage'),
        ("cmf: 80, cost: 9, life: 9", "looks like a percentage"),
        ("cmf: -0.2, cost: 9, life: 9", "for 20% fewer crashes, write 0.8"),
        ("cmf: 0.8, std_error: 5, cost: 9, life: 9", "for 5 points, write 0.05"),
        ("cmf: 0.8, cost: 9", "life is missing"),
        ("cmf: 0.8, life: 9", "it has no cost"),
        ("cmf: 0.8, cost: , life: 9", "cost is blank"),
        ("cmf: 0.8, cost: about 9000, life: 9", "which is not a number"),
        ("cmf: 0.8, cost: 9000/mi, life: 9", "as cost_per_length"),
        ("cmf: 0.8, cost: 9, life: 18 months", "which is not a number"),
        ("crf: 1, cost: 9, life: 9", "Write 1% or 100%"),
        ("crf: 0.35, cmf: 0.35, cost: 9, life: 9", "crf means a cmf of 0.65"),
        ("cmf: 0.8, cost: 9, life: 9, severity: K", "only whole levels"),
        ("cmf: 0.8, cost: 50.000, life: 9", "Write 50000"),
        ("cmf: 0.8, cots: 9, life: 9", 'Did you mean "cost"'),
        ("cmf: 0.8, cost: 9, life: 9, types: crashes_icy", 'no type "crashes_icy"'),
        ("cmf: 0.8, cost: 9, life: 9, site_filter: {terain: level}", 'Did you mean "terrain"'),
        ("cmf: 0.8, cost: 9, life: 9, site_filter: {terrain: flat}", "leaves no row"),
        ("cmf: 0.8, cost: 9, life: 9, site_filter: {terrain: }", "no usable value"),
    ],
)
def test_a_faulty_treatment_is_named(lines, words, by_type, typed, tmp_path):
    (tmp_path / "t.yaml").write_text(f"signs: {{{lines}}}")
    with pytest.raises(CrashnetError, match=r't\.yaml, treatment "signs"') as error:
        crashnet.appraise(by_type, typed, tmp_path / "t.yaml")
    assert words in str(error.value)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "names no treatment"),
        ("cmf: 0.8\ncost: 9", "needs keys of its own"),
        ("a: {cmf: 0.8, cost: 9, life: 9}\na: {cmf: 0.7, cost: 9, life: 9}", "duplicate key"),
        ("a:\n  site_filter:\n    lanes: >=4", "Put quotes around"),
    ],
)
def test_a_faulty_file_is_named_and_nothing_is_written(text, words, by_type, typed, cli):
    by_type.save("run")
    crashnet.write_table(typed, "sites.csv")
    Path("t.yaml").write_text(text)
    printed = cli.fails(
        "appraise", "run=run", "input=sites.csv", "treatments=t.yaml", "output=p.csv"
    )
    assert "t.yaml" in printed and words in printed and not list(Path().glob("p.*"))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"discount_rate": 4}, "such as 0.04 for 4%"),
        ({"budget": -1}, "budget must be"),
        ({"costs": "fhwa2025_epdo"}, "costs in money"),
        ({"costs": COSTS | {"crashes_wett": 1}}, 'Did you mean "crashes_wet"'),
        ({"costs": {"crashes_ka": 1}}, 'none is for the level "crashes_bc"'),
    ],
)
def test_faulty_settings_are_named(keys, words, by_type, typed):
    with pytest.raises(CrashnetError, match=words):
        crashnet.appraise(by_type, typed, {"signs": SIGNS}, **keys)


def test_a_junction_has_no_cost_per_length():
    junctions = crashnet.simulate("intersections", sites=50)
    model = crashnet.fit(junctions, count="crashes", volume=["major", "minor"], model="nb")
    with pytest.raises(CrashnetError, match="cost_per_length needs sites with a length"):
        crashnet.appraise(model, junctions, {"signs": SIGNS | {"cost_per_length": 9}})


@pytest.mark.parametrize("saved", ["format1/hybrid", "format2/hybrid", "format2/local"])
def test_models_of_earlier_formats_are_appraised(saved):
    folder = ROOT / "tests/fixtures" / saved
    model, rows = crashnet.load(folder), crashnet.read_table(folder.parent / "rows.csv")
    found = by_site(crashnet.appraise(model, rows, {"signs": SIGNS}))
    ranked = crashnet.screen(model, rows).set_index("site").sort_index()
    np.testing.assert_allclose(found["expected_per_year"], ranked["expected"] / ranked["years"])


def test_a_cmf_is_pasted_from_a_study_into_a_workbook_with_its_assumptions(by_type, typed, cli):
    by_type.save("run")
    treated = crashnet.simulate("types", sites=100, seed=1).eval("site = site + 1000")
    treated.loc[treated["year"] > 2021, WET] = (treated[WET] + treated["site"] % 2) // 2
    crashnet.write_table(treated.assign(built=2021), "treated.csv")
    crashnet.write_table(typed, "sites.csv")
    study = ["run=run", "input=treated.csv", "installed=built", f"types={WET}", "output=cmf.csv"]
    pasted = cli("before-after", *study).partition("under its name:")[2].partition("\nReport")[0]
    Path("t.yaml").write_text(f"'=surface':{pasted}\n  cost: 90000\n  life: 10\n")
    cmf = pd.read_csv("cmf.csv")["cmf"][0]
    assert yaml.safe_load(pasted)["types"] == [WET]

    keys = ["run=run", "input=sites.csv", "treatments=t.yaml"]
    printed = cli("appraise", *keys, "budget=1e6", "output=p.xlsx")
    table = pd.read_excel("p.xlsx", engine="openpyxl")
    text = " ".join(pd.read_excel("p.xlsx", "assumptions", header=None, engine="openpyxl")[1])
    np.testing.assert_allclose(
        table["crashes_saved_per_year"], table["expected_per_year"] * (1 - cmf), rtol=0.01
    )
    assert table["chosen"].sum() == 11 and set(table["treatment"]) == {"=surface"}
    assert "treats 11 sites" in printed and "No other programme" in printed
    for words in (f"CMF {round(cmf, 3)}", "4% a year", "$4,827,452", "simulated"):
        assert words in text and words in Path("p.html").read_text("utf-8")
    assert "No treatment that pays fits" in cli("appraise", *keys, "budget=10", "output=q.csv")
