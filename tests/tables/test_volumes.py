from pathlib import Path

import numpy as np
import pytest
import yaml

import crashnet
from crashnet import CrashnetWarning
from tests.cases import PANEL, PANEL_ARGUMENTS, PLAIN, POSITION


def without_counts(rows, is_uncounted, value=np.nan):
    return rows.assign(aadt=rows["aadt"].mask(is_uncounted, value))


@pytest.mark.parametrize("model", ["nb", "hybrid"])
def test_quiet_streets_without_counts_neither_bias_the_others_nor_are_overrated(model, tmp_path):
    """Agencies count the busy roads, so the missing volumes are the low ones."""
    rows = crashnet.simulate("roads", sites=1500)
    is_quiet = rows.groupby("site")["aadt"].transform("mean") < rows["aadt"].quantile(0.4)
    blank = without_counts(rows, is_quiet)
    with pytest.warns(CrashnetWarning, match=r'with [\d,]+ crashes have no count in "aadt"'):
        crashnet.fit(blank, **PANEL, model=model).save(tmp_path / "m")
    found = crashnet.load(tmp_path / "m").predict_table(blank)
    totals = found.groupby(is_quiet)[["predicted", "true_mean"]].sum()
    np.testing.assert_allclose(totals["predicted"], totals["true_mean"], rtol=0.1)
    assert found["flag"].str.contains("has no count").tolist() == is_quiet.tolist()
    if model == "nb":
        slopes = [
            crashnet.elasticities(each, rows[~is_quiet])["value"][0]
            for each in (
                crashnet.load(tmp_path / "m"),
                crashnet.fit(rows[~is_quiet], **PANEL, model="nb"),
            )
        ]
        assert slopes[0] == pytest.approx(slopes[1], abs=0.03)


def test_one_street_without_a_count_keeps_its_excess_and_its_flag(roads):
    roads = without_counts(roads, roads["site"] == 7)
    roads.loc[roads["site"] == 7, "crashes"] = 40
    for trained in (roads, roads.dropna(subset="aadt")):
        model = crashnet.fit(trained, **PANEL, **POSITION, model="nb")
        first = crashnet.screen(model, roads).iloc[0]
        assert first["site"] == 7 and np.isnan(first["aadt"]) and "no count" in first["flag"]
        corridors = crashnet.screen(model, roads, corridors=0.1)
        assert corridors["flag"].str.contains("no count").sum() == 1


def test_a_zero_is_left_out_with_its_crashes_unless_it_means_no_count(roads):
    roads = without_counts(roads, roads["site"] <= 30, 0)
    lost, total = roads.query("site <= 30")["crashes"].sum(), roads["crashes"].sum()
    with pytest.warns(CrashnetWarning, match=f"{lost:,} of the {total:,} crashes.*blank_or_zero"):
        model = crashnet.fit(roads, **PANEL, model="nb")
    assert len(crashnet.screen(model, roads)) == 170
    assert len(crashnet.screen(model, roads, estimate_volume="blank_or_zero")) == 200


def test_shares_are_of_all_the_crashes_in_the_input(roads):
    roads = without_counts(roads, roads["site"] <= 60)
    model = crashnet.fit(roads, **PANEL, **POSITION, estimate_volume="never", model="nb")
    corridors = crashnet.screen(model, roads, corridors=0.2)
    held = corridors["observed"].sum() / roads["crashes"].sum()
    assert corridors.attrs["corridors"]["observed"] == pytest.approx(held)
    shares = [
        crashnet.screen(model, rows, backtest=2).attrs["backtest"][-1]["this list"]
        for rows in (roads, roads.query("site > 60"))
    ]
    later = roads.query("year >= 2022")
    ranked_share = later.query("site > 60")["crashes"].sum() / later["crashes"].sum()
    assert shares[0] == pytest.approx(shares[1] * ranked_share)


def test_an_assumed_volume_of_the_users_own_is_used(roads):
    blank = without_counts(roads, roads["site"] == 1)
    model = crashnet.fit(blank, **PANEL, assumed_volume=400, model="nb")
    filled = without_counts(roads, roads["site"] == 1, 400)
    np.testing.assert_allclose(model.predict(blank), model.predict(filled))


def test_a_segment_whose_boundaries_have_moved_takes_the_count_of_its_place(roads):
    is_moved = (roads["year"] == 2023) & (roads["site"] <= 20)
    moved = without_counts(roads, is_moved)
    moved.loc[is_moved, "end"] -= 0.001
    model = crashnet.fit(moved, **PANEL | POSITION | {"site": ()}, model="nb")
    found = crashnet.screen(model, moved, method="forecast").merge(
        moved[is_moved], on=["route", "begin"]
    )
    wanted = roads.query("year == 2022").set_index("site")["aadt"][found["site"]]
    assert found["aadt_x"].tolist() == wanted.tolist() and len(found) == 20


def test_a_count_is_found_in_the_commands_other_table(roads):
    model = crashnet.fit(without_counts(roads, roads["site"] <= 60), **PANEL, model="nb")
    past, later = (roads.query(f"site > 60 and year {test} 2022") for test in ("<", ">="))
    blank = later.assign(aadt=np.nan)
    filled = later.assign(aadt=later["site"].map(past.groupby("site")["aadt"].last()))
    for result in (
        lambda rows: crashnet.forecast(model, rows, past)["expected"],
        lambda rows: crashnet.before_after(model, past, rows)["cmf"],
    ):
        np.testing.assert_allclose(result(blank), result(filled))
    with pytest.raises(crashnet.CrashnetError, match="train it again"):
        crashnet.screen(model, roads, assumed_volume=100)


def test_an_update_and_a_pool_estimate_as_training_does(roads, cli):
    blank = without_counts(roads, (roads["site"] <= 60) | (roads["year"] == 2023))
    crashnet.write_table(blank.query("site > 60 and year < 2023"), "old.csv")
    crashnet.write_table(blank.query("site <= 60 or year == 2023"), "new.csv")
    crashnet.write_table(blank, "all.csv")
    cli("train", "data.path=old.csv", *PANEL_ARGUMENTS, "model=nb", "split=none", "out=old")
    printed = cli("update", "run=old", "input=new.csv", "test_fraction=null", "out=new")
    assert "140 rows with" in printed and "300 rows with" in printed
    wanted = crashnet.fit(blank, **PANEL, model="nb").predict(blank)
    np.testing.assert_allclose(crashnet.load("new").predict(blank), wanted, rtol=1e-4)

    roles = PLAIN | {"length_unit": "mi", "site": "site", "year": "year"}
    tables = [roles | {"path": f"{name}.csv", "region": name} for name in ("old", "all")]
    Path("pool.yaml").write_text(yaml.safe_dump({"tables": tables}))
    assert "300 rows with" in cli("train", "data=pool.yaml", "model=nb", "split=none", "out=pool")
    rows = blank.rename(columns={"aadt": "volume"}).assign(region="all", years=1)
    assert crashnet.load("pool").predict(rows).notna().all()
