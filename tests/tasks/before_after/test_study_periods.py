import html
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import crashnet
from crashnet import CrashnetError, CrashnetWarning
from scripts.intervals.roads import LEVELS, ROLES, Network, with_levels
from scripts.intervals.studies import REFERENCE, treated_rows
from tests.cases import PANEL, POSITION


@pytest.fixture(scope="module")
def reference():
    return Network(1000, 10, trend=-0.04, noise=0.05).draw(np.random.default_rng(0), 10_000)


@pytest.fixture(scope="module")
def model(reference):
    return crashnet.fit(reference, **ROLES, model="nb")


@pytest.fixture
def rows():
    return treated_rows(np.random.default_rng(2), 150)


def test_one_table_equals_two_without_each_sites_year_of_installation(model, rows):
    one = crashnet.before_after(model, rows, installed="built")
    two = crashnet.before_after(model, rows.query("year < built"), rows.query("year > built"))
    pd.testing.assert_frame_equal(one, two)
    best = one.loc["empirical_bayes"]
    assert best["low"] < 0.8 < best["high"] and one["quotable"].tolist() == [1, 0, 0]
    assert best["observed_after"] == rows.query("year > built")["crashes"].sum()
    by_year = pd.DataFrame(one.attrs["by_year"]).set_index("years_since_installation")
    since = rows.groupby(rows["year"] - rows["built"])["crashes"].sum().drop(0)
    assert by_year["observed"].to_dict() == since.to_dict()
    assert by_year["expected"].loc[1:].sum() == pytest.approx(best["expected_without"])


def test_a_date_on_one_of_a_sites_rows_will_do(model, rows):
    dates = rows["built"].astype(str).add("-06-15").where(rows["year"] == rows["built"])
    pd.testing.assert_frame_equal(
        crashnet.before_after(model, rows.assign(built=dates), installed="built"),
        crashnet.before_after(model, rows, installed="built"),
    )


def test_sites_without_a_year_are_left_out_or_serve_as_the_reference(model, rows, reference):
    others = reference.query("site < 10300")
    both = pd.concat([rows, others])
    with pytest.warns(CrashnetWarning, match='300 sites have no year in "built"'):
        assert crashnet.before_after(model, both, installed="built")["sites"].iloc[0] == 150
    pd.testing.assert_frame_equal(
        crashnet.before_after(model, both, installed="built", reference=both),
        crashnet.before_after(model, rows, installed="built", reference=others),
    )


def test_faulty_years_of_installation(model, rows):
    def study(built, **keywords):
        return crashnet.before_after(model, rows.assign(built=built), installed="built", **keywords)

    faults = {
        "a 0 or 1 is no year": (rows["year"] > rows["built"]).astype(int),
        "another row of this site": rows["year"],
        "no site has rows both before and after": 2030,
        'cannot tell the year of "soon". Give a date': "soon",
    }
    for words, built in faults.items():
        with pytest.raises(CrashnetError, match=words):
            study(built)
    with pytest.raises(CrashnetError, match="Name data.year"):
        study(2020, year=None)
    with pytest.raises(CrashnetError, match="installed=COLUMN"):
        crashnet.before_after(model, rows)
    with pytest.warns(CrashnetWarning, match="1 sites, first row .* no year after"):
        study(rows["built"].mask(rows["site"] == rows["site"].min(), 2024))


def test_the_gap_between_the_periods_is_checked(model, rows):
    with pytest.warns(CrashnetWarning, match="150 sites no year lies between.*construction"):
        crashnet.before_after(model, rows.query("year < built"), rows.query("year >= built"))
    with pytest.warns(CrashnetWarning, match="ends early.*chosen for their crashes"):
        crashnet.before_after(model, rows.query("not -3 <= year - built < 0"), installed="built")


def test_a_trend_of_the_treated_sites_own_is_not_to_be_quoted(model):
    rows = treated_rows(np.random.default_rng(1), 150, own_trend=-0.08)
    with pytest.warns(CrashnetWarning, match="trend of their own"):
        result = crashnet.before_after(model, rows, installed="built")
    assert not result["quotable"].any() and "trend" in result.attrs["do_not_quote"][0]


def test_the_trend_is_that_of_a_poisson_regression_with_an_intercept_for_each_site(model):
    rng = np.random.default_rng(2)
    rows = REFERENCE.draw(rng).assign(built=2020)
    rows["crashes"] = rng.poisson(rows["truth"] * 0.95 ** (rows["year"] - 2015))
    found = crashnet.before_after(model, rows, installed="built").iloc[0]
    before = rows.query("year < 2020")
    before = before[before.groupby("site")["crashes"].transform("sum") > 0]
    levels = before["year"].map(dict(zip(range(2015, 2025), model.reference.levels, strict=True)))
    design = np.column_stack([before["year"] - 2017, pd.get_dummies(before["site"], dtype=float)])
    wanted = sm.GLM(
        before["crashes"], design, sm.families.Poisson(), exposure=model.predict(before) * levels
    ).fit()
    assert np.log1p(found["trend_before"]) == pytest.approx(wanted.params.iloc[0], rel=0.02)


def test_a_partial_last_year_is_a_fault_unless_the_reference_shares_it(model, rows, reference):
    def halved(table):
        kept = np.where(table["year"] == 2024, 0.5, 1)
        return table.assign(crashes=np.random.default_rng(0).binomial(table["crashes"], kept))

    with pytest.warns(CrashnetWarning, match="In 2024 the treated sites have"):
        assert not crashnet.before_after(model, halved(rows), installed="built")["quotable"].any()
    with pytest.warns(CrashnetWarning, match="2024 has"):
        result = crashnet.before_after(
            model, halved(rows), installed="built", reference=halved(reference)
        )
    assert result["quotable"].iloc[0] and result["cmf"].iloc[0] == pytest.approx(0.8, abs=0.06)


def test_a_partial_year_before_or_in_the_reference_alone_is_a_fault(model, rows, reference):
    def thinned(table, year):
        kept = np.where(table["year"] == year, 0.4, 1)
        return table.assign(crashes=np.random.default_rng(0).binomial(table["crashes"], kept))

    result = crashnet.before_after(model, thinned(rows, 2017), installed="built")
    assert any("In 2017 the treated" in text for text in result.attrs["do_not_quote"])
    partial = crashnet.fit(thinned(reference, 2024), **ROLES, model="nb")
    with pytest.warns(CrashnetWarning, match="2024 is the only year after"):
        result = crashnet.before_after(partial, rows.assign(built=2023), installed="built")
    assert any("In 2024 the reference" in text for text in result.attrs["do_not_quote"])
    result = crashnet.before_after(model, rows.assign(crashes=0), installed="built")
    assert "no crashes in either period" in result.attrs["do_not_quote"][0]


@pytest.mark.parametrize("column", ["shoulder", "district"])
def test_a_treatment_that_the_model_sees_in_a_factor_is_a_fault(column, rows, reference):
    north = reference["crashes"] * np.where(reference["district"] == "N", 2, 1)
    model = crashnet.fit(reference.assign(crashes=north), **ROLES, model="nb")
    new = rows["shoulder"] + 4 if column == "shoulder" else "N"
    rebuilt = rows.assign(**{column: rows[column].mask(rows["year"] > rows["built"], new)})
    faults = crashnet.before_after(model, rebuilt, installed="built").attrs["do_not_quote"]
    assert f'"{column}" changes between the periods' in faults[0]
    wetter = rows.assign(shoulder=rows["shoulder"] + (rows["year"] - 2020) / 3)
    faults = crashnet.before_after(model, wetter, installed="built").attrs["do_not_quote"]
    assert not [text for text in faults if "changes between" in text]


def test_a_level_whose_reporting_changes_after_the_treatment_is_not_to_be_quoted(reference):
    rng = np.random.default_rng(0)
    model = crashnet.fit(with_levels(reference, rng), **ROLES, severity=LEVELS, model="nb")
    rows = with_levels(Network(400, 10, trend=-0.04).draw(rng), rng).assign(built=2019)
    moved = rng.binomial(rows["crashes_bc"], 0.5 * (rows["year"] >= 2023))
    rows = rows.assign(crashes_bc=rows["crashes_bc"] - moved, crashes_o=rows["crashes_o"] + moved)
    quotable = crashnet.before_after(model, rows, installed="built")["quotable"]
    assert quotable["empirical_bayes"] and not quotable["empirical_bayes_crashes_bc"]
    alone = crashnet.before_after(model, rows, installed="built", severity="crashes_bc")
    assert not alone["quotable"].any()


def test_other_versions_of_a_treated_segment_are_no_reference(roads):
    roles = {key: value for key, value in PANEL.items() if key != "site"} | POSITION
    model = crashnet.fit(roads.query("site > 100"), **roles, model="nb")
    is_recut = (roads["site"] <= 20) & (roads["year"] == 2023)
    table = roads.assign(end=roads["end"] - 0.01 * is_recut)
    table["built"] = np.where((roads["site"] <= 20) & ~is_recut, 2020, np.nan)
    with pytest.warns(CrashnetWarning, match="20 rows.*lie on treated road"):
        crashnet.before_after(model, table, installed="built", reference=table)


@pytest.mark.draws
def test_the_command_plots_the_years_and_says_when_not_to_quote(cli, model, rows):
    model.save("spf")
    rows.astype({"built": float}).to_csv("sound.csv", index=False)
    treated_rows(np.random.default_rng(1), 150, own_trend=-0.08).to_csv("falling.csv", index=False)
    study = "before-after", "run=spf", "installed=built"
    printed = cli(*study, "input=sound.csv", "output=cmf.json")
    assert "finds fewer crashes" in printed and "Do not quote" not in printed
    assert "taken as independent" in printed and "years since installation" in printed
    assert "data:image/png" in Path("cmf.html").read_text("utf-8")
    assert json.loads(Path("cmf.json").read_text("utf-8"))["empirical_bayes"]["quotable"] == 1
    assert "Do not quote" in cli(*study, "input=falling.csv", "output=falling_cmf.csv")
    assert "trend of their own" in pd.read_csv("falling_cmf.csv")["flag"][0]
    assert "Do not quote" in html.unescape(Path("falling_cmf.html").read_text("utf-8"))
    assert "exists already" in cli.fails(*study, "input=sound.csv", "report=cmf.html")
    assert "or else before and after" in cli.fails(*study, "input=sound.csv", "after=sound.csv")
    assert "installed=COLUMN" in cli.fails("before-after", "run=spf", "input=sound.csv")
