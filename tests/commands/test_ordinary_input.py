import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import crashnet
from crashnet import CrashnetWarning
from crashnet.errors import collected_warnings
from crashnet.files.reading import ReadOptions, read_cells
from crashnet.inspection import inputs
from tests.cases import PANEL, RAW, printed_commands


def test_a_geojson_without_a_name_is_read_from_any_folder(tmp_path):
    point = {"type": "Point", "coordinates": [-97, 30]}
    features = [{"type": "Feature", "properties": {"id": 7}, "geometry": point}]
    (path := tmp_path / "Job #12" / "a.geojson").parent.mkdir()
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    assert crashnet.read_table(path, geometry=True)["geometry"][0].x == -97


def test_any_column_can_be_named_in_a_study(cli, roads):
    crashnet.fit(roads, **PANEL, model="nb").save("run")
    crashnet.write_table(roads.assign(**{"Year (built)": 2021, "Years (n)": 1}), "all.csv")
    assert "CMF" in cli("before-after", "run=run", "input=all.csv", "installed=Year (built)")
    keys = ["input=all.csv", "history=all.csv", "history_duration=Years (n)", "output=p.csv"]
    assert "Wrote 1,000 rows" in cli("predict", "run=run", *keys)


@pytest.mark.parametrize(
    "form", ["({lat}, {lon})", "{lat} {lon}", "[{lon},{lat}]", "1 Main St\n({lat}, {lon})"]
)
def test_one_column_may_hold_both_coordinates(form, cli):
    crashnet.write_table(crashnet.simulate("town_roads", sites=5), "roads.gpkg")
    crashes = crashnet.simulate("town_crashes", sites=5).iloc[::3]
    places = [form.format(**row) for row in crashes.to_dict("records")]
    crashes[["crash_id", "date"]].assign(Location=places).to_csv("list.csv", index=False)
    (command,) = printed_commands(cli("inspect", "roads.gpkg", "list.csv"))
    assert f"with {len(crashes):,} crashes to sites.gpkg" in cli(*command)


def test_lists_keep_the_names_and_the_type_of_the_ids(by_type, typed):
    typed["Name "] = "Road " + typed["site"].astype(str)
    signs = {"signs": {"cmf": 0.8, "cost": 9, "life": 9}}
    for rows in (typed, typed.astype({"site": str})):
        for found in (
            crashnet.screen(by_type, rows),
            crashnet.diagnose(by_type, rows),
            crashnet.appraise(by_type, rows, signs),
        ):
            assert found["site"].dtype == rows["site"].dtype
            both = found.merge(rows, on=["site", "route"])
            assert len(both) == 5 * len(found) and both["name"].equals(both["Name "])
    windows = crashnet.screen(by_type, typed.astype({"route": int}), window=2)
    assert windows["route"].dtype == int


def test_the_count_itself_is_no_prediction(roads):
    def compared(values):
        rows = roads.assign(theirs=values)
        crashnet.compare(rows, {"theirs": "column:theirs"}, **PANEL, split="holdout")

    for values in (roads["crashes"], roads["crashes"] / 5 + 0.1, roads.eval("crashes / length")):
        with pytest.warns(CrashnetWarning, match='"theirs" follows the count.*leaks the answer'):
            compared(values)
    with collected_warnings() as messages:
        compared(roads["true_mean"])
    assert not any("leaks" in message for message in messages)


def test_a_logarithm_has_the_elasticity_of_what_it_is_the_logarithm_of():
    rows, logarithm = (
        crashnet.read_table(RAW / "money/log_elasticity.csv"),
        "context_log_route_length",
    )

    def effect(name, values):
        table = rows.assign(**{name: values})
        model = crashnet.fit(table, count="crashes", volume="aadt", numeric=name, model="nb")
        return crashnet.elasticities(model, table).iloc[1][["kind", "value"]].tolist()

    wanted = pytest.approx(0.80, abs=0.01)
    names = dict.fromkeys([logarithm, "lnlength", "log_minor", "log_width", "log_miles"], 1)
    for name, divisor in (names | {"LengthLog10": np.log(10)}).items():
        assert effect(name, rows[logarithm] / divisor) == ["elasticity", wanted]
    assert effect("grade", rows[logarithm]) == ["semi-elasticity", pytest.approx(80, abs=1)]
    width = rows[logarithm] / 5 + 3.6
    assert effect("ln_wid", width) == effect("lane width", width)


def test_predicting_too_much_lowers_the_modified_r2(roads):
    rows = roads.eval("high = 1.4 * true_mean").eval("low = true_mean / 1.4")
    rows["crashes"] = np.random.default_rng(0).poisson(rows["true_mean"])
    columns = {name: f"column:{name}" for name in ("true_mean", "high", "low")}
    scores = crashnet.compare(rows, columns, **PANEL)["modified_r2"]
    assert scores["true_mean"] == pytest.approx(1, abs=0.05) and scores[["high", "low"]].max() < 0.9


@pytest.mark.parametrize("ending", ["csv", "gpkg", "geojson", "shp", "parquet", "xlsx"])
def test_a_sample_has_runs_of_whole_rows_from_all_over_the_file(ending, tmp_path):
    import geopandas

    numbers, path = np.arange(6000), tmp_path / f"list.{ending}"
    rows = pd.DataFrame({"n": numbers, "text": [f'two\n"lines", {n}' for n in numbers]})
    if ending in ("gpkg", "geojson", "shp"):
        geopandas.GeoDataFrame(
            rows, geometry=geopandas.points_from_xy(numbers / 1e3, numbers * 0), crs=4326
        ).to_file(path)
    else:
        rows.to_parquet(path) if ending == "parquet" else crashnet.write_table(rows, path)
    sample = read_cells(path, (), ReadOptions(), True, most_rows=2000)
    found = sample["n"].astype(int).to_numpy()
    assert 500 < len(found) <= 2100 and found.max() > 4500 and np.mean(np.diff(found) == 1) > 0.9
    assert [text.split()[-1] for text in sample["text"]] == list(map(str, found))


def test_inspect_guesses_from_a_sample_of_the_crashes_but_from_all_the_roads(cli, monkeypatch):
    monkeypatch.setattr(inputs, "MOST_ROWS", 4000)
    roads = pd.DataFrame(
        {"route": "A", "begin_mp": np.arange(5000.0), "end_mp": np.arange(1.0, 5001)}
    )
    roads.assign(aadt=1000 + roads["end_mp"]).to_csv("roads.csv", index=False)
    rng, days = np.random.default_rng(0), pd.date_range("2019-01-01", "2022-12-31", periods=10_000)
    crashes = pd.DataFrame({"crash_id": np.arange(10_000), "date": days.date, "route": "A"})
    crashes["milepost"] = rng.uniform(0, 5000, 10_000).round(2)
    crashes.loc[crashes.index.repeat(2)].to_csv("people.csv", index=False)
    printed = cli("inspect", "roads.csv", "people.csv")
    assert "A sample of people.csv" in printed and "roads.csv: 5,000 rows" in printed
    assert "(100%)" in printed and "Warning" not in printed
    assert "with 10,000 crashes" in cli(*printed_commands(printed)[0])
    assert Path("sites.csv").is_file()
