"""Ordinary input that once changed a benefit without a word. All figures are made up."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import crashnet
from crashnet import CrashnetError, CrashnetWarning
from tests.cases import LEVELS, PANEL, POSITION, RAW, ROOT

MONEY = RAW / "money"
SIGNS = {"signs": {"cmf": 0.8, "std_error": 0.05, "cost": 2_000_000, "life": 10}}
FIVE_YEARS = {"count": "crashes", "volume": "aadt", "site": "site", "duration": 5, "model": "nb"}
FHWA = {"K": 15_988_000, "A": 1_705_100, "B": 384_000, "C": 204_600, "O": 18_100}
SUMS = ["crashes_K + crashes_A", "crashes_B + crashes_C", "crashes_O"]
ANY = {"costs": {"crashes": 100_000}}


def programme(model, rows, treatments=SIGNS, **keys):
    totals = crashnet.appraise(model, rows, treatments, **keys).attrs["programme"]
    return totals["sites"], round(totals["benefit"])


@pytest.fixture(scope="module")
def summed():
    return crashnet.read_table(MONEY / "summed_levels.csv")


@pytest.fixture(scope="module")
def changed():
    rows = crashnet.read_table(MONEY / "changed_site.csv")
    roles = {"length": "length", "length_unit": "mi", "site": "site", "year": "year"}
    return crashnet.fit(rows, count="crashes", volume="aadt", **roles, model="nb"), rows


@pytest.mark.parametrize(
    "levels",
    [SUMS, ["crashes_A + crashes_K", "crashes_C + crashes_B", "crashes_O"]]
    + [["crashes_KA", "crashes_BC", "crashes_O"]],
)
@pytest.mark.parametrize("costs", ["fhwa2025", FHWA, {f"crashes_{k}": v for k, v in FHWA.items()}])
def test_a_sum_of_levels_is_priced_as_its_parts(levels, costs, summed):
    model = crashnet.fit(summed, **FIVE_YEARS, severity=levels)
    assert programme(model, summed, costs=costs) == (29, pytest.approx(118_863_885, abs=100))
    first = crashnet.screen(model, summed, costs=costs).set_index("site")["observed"][1]
    assert first == pytest.approx(1 * 4_827_452 + 18 * 254_132 + 15 * 18_100, rel=1e-5)


def test_worded_levels_are_priced_and_chosen_by_their_letters():
    rows = crashnet.read_table(MONEY / "word_levels.csv")
    model = crashnet.fit(rows, **FIVE_YEARS, severity=list(rows.columns[3:]))
    assert programme(model, rows) == (33, pytest.approx(133_235_082, abs=100))
    named, lettered = (
        programme(model, rows, {"signs": SIGNS["signs"] | {"severity": levels}})
        for levels in (list(rows.columns[3:5]), "KA")
    )
    assert named == lettered != programme(model, rows)


def test_a_type_with_letters_has_only_crashes_of_those_levels(typed):
    typed["crashes_ksi"] = typed["crashes_ka"]
    model = crashnet.fit(typed, **PANEL, severity=LEVELS, types="crashes_ksi", model="nb")
    found = crashnet.appraise(model, typed, {"signs": SIGNS["signs"] | {"types": "crashes_ksi"}})
    np.testing.assert_allclose(found["saved_crashes_ka"], found["crashes_saved_per_year"])


def test_letters_are_shown_doubted_corrected_and_saved(summed, cli):
    rows = summed.eval("crashes_A = crashes_A + crashes_BC")
    crashnet.write_table(rows, "sites.csv")
    Path("t.yaml").write_text("signs: {cmf: 0.8, std_error: 0.05, cost: 9, life: 10}")
    train = ["train", "data.path=sites.csv", "data.count=crashes", "data.volume=aadt", "model=nb"]
    train += ["data.duration=5", "data.severity=crashes_K,crashes_A,crashes_O", "split=none"]
    appraise = [
        "appraise",
        "input=sites.csv",
        "treatments=t.yaml",
        "output=p.csv",
        "overwrite=true",
    ]
    assert "no level is B or C" in cli(*train, "out=run")
    printed = cli(*appraise, "run=run")
    assert "serious injury (A) $1,705,100" in printed and "at 2024 prices" in printed
    (remedy,) = re.findall(r'"(data\.kabco=.*?)"', printed)
    assert "no level is B or C" not in cli(*train, remedy, "out=right")
    for printed in (cli(*appraise, "run=run", remedy), cli(*appraise, "run=right")):
        assert "injury (ABC) $331,331" in printed and "no level is B or C" not in printed
    assert 'Did you mean "crashes_A"' in cli.fails(*appraise, "run=run", "data.kabco={crashs_A:a}")
    assert "letters of KABCO" in cli.fails(*appraise, "run=run", "data.kabco={crashes_A:ac}")


def test_costs_that_would_go_unused_are_refused_and_a_mix_may_be_in_words(summed):
    model = crashnet.fit(summed, **FIVE_YEARS, severity=["crashes_KA", "crashes_BC", "crashes_O"])
    with pytest.raises(CrashnetError, match='"crashes_ped_injury" is no count column'):
        programme(model, summed, costs=FHWA | {"crashes_ped_injury": 9e5})
    halves = {"costs": FHWA, "mix": {"fatal": 1, "serious": 1}}
    by_hand = {"ka": (FHWA["K"] + FHWA["A"]) / 2, "b": FHWA["B"], "c": FHWA["C"], "o": FHWA["O"]}
    assert programme(model, summed, costs=halves) == programme(model, summed, costs=by_hand)


def test_a_released_run_gets_the_letters_of_its_levels():
    model = crashnet.load(ROOT / "tests/fixtures/format3_released/worded/run")
    assert list(model.roles.level_letters.values()) == ["ka", "bc", "o"]


def test_a_site_is_valued_as_it_is_now(changed):
    """The Highway Safety Manual's ratio of predictions carries the estimate to the last year."""
    model, rows = changed
    found = crashnet.appraise(model, rows, SIGNS, **ANY).set_index("site")["expected_per_year"]
    ranked = crashnet.screen(model, rows, per_length=True, by="expected").set_index("site")
    now = model.predict(rows).groupby(rows["site"]).last()
    wanted = ranked["expected"] / ranked["predicted"] * now
    np.testing.assert_allclose(found[wanted.index], wanted)
    assert found[["1.2", "1.3"]].tolist() == pytest.approx([1.8, 1.5], abs=0.8)  # The true means.
    assert ranked["score"]["1.2"] == pytest.approx(ranked["expected"]["1.2"] / 1.64)


@pytest.mark.parametrize("method", ["eb", "forecast"])
def test_a_blank_volume_in_the_last_year_ends_no_site(method, roads):
    model = crashnet.fit(roads, **PANEL | POSITION | {"site": ()}, model="nb")
    busy = {"signs": SIGNS["signs"] | {"site_filter": {"aadt": ">0"}}}
    whole = crashnet.appraise(model, roads, busy, method=method, **ANY)
    roads.loc[(roads["site"] <= 20) & (roads["year"] == 2023), "aadt"] = np.nan
    found = crashnet.appraise(model, roads, busy, method=method, **ANY)
    assert len(found) == 200 and found["flag"].str.contains("of another year").sum() == 20
    assert found["benefit"].sum() == pytest.approx(whole["benefit"].sum(), rel=0.01)


@pytest.mark.parametrize(
    ("price", "per_mile"),
    {"400000/mi": 4e5, "$100,000 per km": 160_934.4, "2 / ft": 10_560, "1M/mile": 1e6}.items(),
)
def test_a_cost_per_length_may_carry_its_unit(price, per_mile, changed):
    barrier = {"barrier": {"cmf": 0.8, "cost_per_length": price, "life": 10}}
    found = crashnet.appraise(*changed, barrier, **ANY)
    np.testing.assert_allclose(found["initial_cost"], found["length"] * per_mile)


def test_a_unit_that_cannot_be_checked_is_said_to_be_so(by_type, typed, roads):
    model = crashnet.fit(roads, **PANEL, model="nb")
    barrier = {"cmf": 0.8, "cost_per_length": 9, "life": 10}
    with pytest.warns(CrashnetWarning, match='per unit of "length"'):
        crashnet.appraise(model, roads, {"barrier": barrier}, **ANY)
    with pytest.raises(CrashnetError, match="Train it with data.length_unit"):
        crashnet.appraise(model, roads, {"barrier": barrier | {"cost_per_length": "9/km"}}, **ANY)


TABLE = 'Treatment,CRF,Std. Error,Cost,Life,Site filter\nlighting,20%,0.05,"$12,000",10 years,\n'


@pytest.mark.parametrize(
    ("name", "text"),
    {
        "a.yaml": "lighting:\n  cmf: 0.8\n  cost: $12,000\n  life: 10 years\n",
        "b.YAML": "lighting: {crf: 0.2, cost: 12,000, life: 10}",
        "c.yml": "lighting: {crf: 20, cost: 12k, life: 10 yr}",
        "d.csv": TABLE,
        "e.csv": "name;cmf;cost;life\nlighting;0,8;12 000 €;10\n",
        "f.xlsx": TABLE,
        "g.csv": "name,CRF (%),cost,life\nlighting,20,12_000,10\n",
    }.items(),
)
def test_treatments_as_people_type_them(name, text, changed, tmp_path):
    (path := tmp_path / name).write_text(text, "utf-8")
    if name.endswith(".xlsx"):
        pd.read_csv(path).to_excel(path, index=False)
    clean = {"lighting": {"cmf": 0.8, "cost": 12_000, "life": 10}}
    clean["lighting"] |= {"std_error": 0.05} if text == TABLE else {}
    pd.testing.assert_frame_equal(
        *(crashnet.appraise(*changed, each, **ANY) for each in (path, clean))
    )


def test_a_table_of_treatments_has_filters_and_names_its_faults(changed, tmp_path):
    def appraised(text):
        (path := tmp_path / "t.csv").write_text(text)
        return crashnet.appraise(*changed, path, **ANY)

    assert appraised(TABLE[:-1] + '"site: 1.10, aadt: >=1,000"\n')["site"].tolist() == ["1.10"]
    for text, words in {
        TABLE.replace("$12,000", "12.000"): 't.csv, row 2, treatment "lighting": cost is "12.000"',
        TABLE.replace("Cost", "Unit cost"): 'column "Unit cost": that is no key',
        TABLE + TABLE.splitlines()[1]: "2 rows are its effects: effects 1 and 2 are for some of",
    }.items():
        with pytest.raises(CrashnetError, match=words):
            appraised(text)


def test_the_command_reads_budgets_and_costs_as_typed(changed, cli):
    changed[0].save("run")
    Path("t.yaml").write_text("barrier: {cmf: 0.8, cost_per_length: 500000/km, life: 10}")
    Path("right.yaml").write_text("crashes: $100,000")
    Path("point.yaml").write_text("crashes: 100.000")
    keys = ["appraise", "run=run", f"input={MONEY / 'changed_site.csv'}", "treatments=t.yaml"]
    keys += ["output=p.xlsx", "overwrite=true"]
    printed = cli(*keys, "costs=right.yaml", "budget=2,000,000")
    assert "budget of 2,000,000" in printed and "any crash 100,000" in printed
    assert "barrier 804,672 per mi" in printed
    assert crashnet.read_table("p.xlsx")["site"].nunique() == 40
    for fault in ("costs=point.yaml", "budget=500.000"):
        assert "could be read in two ways" in cli.fails(*keys, fault)
