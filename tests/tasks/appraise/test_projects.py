"""Where a project lies, and what it costs. All CMFs and costs here are made up."""

import numpy as np
import pandas as pd
import pytest
import shapely

import crashnet
from crashnet import CrashnetError, CrashnetWarning
from crashnet.files.geometry import transform_shapes, with_shapes
from crashnet.files.gis_writing import write_layers
from tests.cases import LEVELS, PANEL, POSITION
from tests.streets import UTM, layer, lines
from tests.town import OF_PIECES, ROLES, town

DIET = {"cmf": 0.8, "std_error": 0.05, "cost": 900_000, "life": 20}
TREATMENTS = {
    "diet": DIET,
    "lights": {"cmf": 0.9, "std_error": 0.05, "cost_per_length": 100, "life": 10},
    "signal": {"cmf": 0.5, "std_error": 0.1, "cost_per_intersection": 5e4, "life": 20}
    | {"applies_to": "intersections"},
}
FIGURES = ["length", "intersections", "observed", "all_expected_per_year", "benefit_alone", "cost"]


def in_town(projects, treatments=TREATMENTS, **keys):
    model, pieces, junctions, _ = town()
    projects = projects if isinstance(projects, pd.DataFrame) else pd.DataFrame(projects)
    found = crashnet.appraise(model, pieces, treatments, projects=projects, **junctions | keys)
    return found.set_index("project")


def drawn(*paths, treatment="diet"):
    return lines(*paths, project=list("ABCDEF")[: len(paths)], treatment=treatment)


def test_a_project_pays_its_cost_once_and_has_the_benefit_of_its_sites(by_type, typed):
    diet = {"diet": DIET | {"site_filter": {"route": typed["route"][0]}}}
    each = crashnet.appraise(by_type, typed, diet)
    listed = each[["site"]].assign(project="Main", treatment="diet")
    (project,) = crashnet.appraise(by_type, typed, diet, projects=listed).itertuples()
    assert len(each) > 5 and project.cost == 900_000
    assert project.benefit_cost == pytest.approx(each["benefit_cost"].sum())
    assert project.observed == typed[typed["site"].isin(each["site"])]["crashes"].sum()


def test_mileposts_take_parts_of_segments_and_count_each_crash_once(by_type, typed):
    first = typed.query("year == 2023 and route == @typed.route[0]").sort_values("begin").head(3)
    (a, b, c), route = first.itertuples(), first["route"].iloc[0]
    begin, end = a.begin + 0.75 * a.length, c.begin + 0.5 * c.length
    rows = {"project": "P", "treatment": "diet", "route": route}
    rows |= {"BMP": [begin, end, b.begin], "EMP": [b.end, b.begin, b.end]}  # They overlap.
    (found,) = crashnet.appraise(
        by_type, typed, TREATMENTS, projects=pd.DataFrame(rows)
    ).itertuples()
    each = crashnet.appraise(by_type, typed, {"diet": DIET}).set_index("site").loc[first["site"]]
    crashes = typed.groupby("site")["crashes"].sum()[first["site"]]
    assert found.benefit == pytest.approx(each["benefit"] @ [0.25, 1, 0.5], rel=1e-4)
    assert found.observed == pytest.approx(crashes @ [0.25, 1, 0.5], rel=1e-4)
    assert found.length == pytest.approx(end - begin, rel=1e-4)


def test_ids_mileposts_and_shapes_give_the_same_project():
    _, pieces, _, crashes = town()
    main = pieces.query("name == 'Main St' and year == 2023")
    x = shapely.get_x(shapely.centroid(main["geometry"])) - 490_000
    own = main[(x > 200) & (x < 700)]
    keys = {"project": ["A"], "treatment": "diet"}
    forms = [
        keys | {"site": "; ".join(own["site"].astype(str))},
        keys | {"route": "main st", "begin": own["begin"].min(), "end": own["end"].max()},
        drawn("200 6, 430 -5, 700 4"),
        layer(["POLYGON((200 -.1, 700 -.1, 700 .1, 200 .1, 200 -.1))"], **keys),
    ]
    degrees = transform_shapes(forms[2]["geometry"].to_numpy(), UTM, "EPSG:4326")
    forms.append(with_shapes(forms[2], degrees, "EPSG:4326"))
    first, *others = (in_town(form)[FIGURES].to_numpy(float) for form in forms)
    np.testing.assert_allclose(np.vstack(others), np.repeat(first, 4, 0), rtol=0.005)
    on_main = (crashes["off"] == 0) & crashes["at"].between(200, 700)
    near = crashes["off"].abs().between(1e-9, 30)
    assert first[0, :3].tolist() == [500, 3, np.sum(on_main | near)]


def test_a_line_takes_parts_of_pieces_and_neither_cross_streets_nor_the_road_beside_it():
    found = in_town(drawn("30 3, 180 3", "20 13, 120 13", "300 0, 450 0, 450 100"))
    assert found.loc[[*"ABC"], "length"].tolist() == pytest.approx([150, 100, 250], abs=17)
    assert found["length"]["A"] == pytest.approx(150) and found["intersections"]["C"] == 1
    assert (
        found["location"].str.partition(",")[0].to_dict().items()
        >= {"A": "Main St", "B": "Service Rd"}.items()
    )
    assert shapely.bounds(found["geometry"]["A"]) - 490_000 * np.array(
        [1, 0, 1, 0]
    ) == pytest.approx([30, 4_940_000, 180, 4_940_000])


def test_a_side_street_does_not_get_the_crashes_of_the_junction_that_it_ends_at():
    found = in_town(drawn("850 -8, 850 300", "700 0, 1000 0", "255 0, 643 0"))
    assert found["intersections"].to_dict() == {"A": 0, "B": 1, "C": 1}
    named = {"project": "A", "treatment": "diet", "route": ["Side St", None]}
    named["intersection"] = [None, town().junction("Side St")]
    assert in_town(named)["intersections"]["A"] == 1


def test_a_point_is_the_junction_there_and_a_signal_is_paid_for_at_each():
    spot = layer(["POINT(455 8)"], project=["A"], treatment="signal")
    by_id = {
        "project": ["A"],
        "treatment": "signal",
        "intersection": town().junction("Main St & 2nd|2nd Ave & Main"),
    }
    pd.testing.assert_frame_equal(in_town(spot)[FIGURES], in_town(by_id)[FIGURES])
    along = in_town(drawn("0 0, 1000 0", treatment="signal")).loc["A"]
    assert (along["length"], along["intersections"], along["cost"]) == (0, 4, 200_000)


def test_intersections_are_found_by_their_mileposts(by_type, typed):
    route = typed["route"][0]
    junctions = typed.query("site <= 40").drop(columns=["length", "begin", "end"])
    junctions = junctions.assign(route=route, milepost=junctions["site"] / 10)
    roles = {"count": "crashes", "volume": "aadt", "site": "site", "year": "year"}
    model = crashnet.fit(junctions, **roles, severity=LEVELS, model="nb")
    listed = pd.DataFrame({"project": [*"AB"], "treatment": ["diet", "signal"], "route": route})
    keys = {"intersections": junctions, "intersections_model": model}
    listed = listed.assign(begin=[0.5, 2.0], end=[1.0, 2.0])
    found = crashnet.appraise(by_type, typed, TREATMENTS, projects=listed, **keys).set_index(
        "project"
    )
    assert found["intersections"].to_dict() == {"A": 4, "B": 1}
    assert found["observed"]["B"] == junctions.query("site == 20")["crashes"].sum()


@pytest.mark.parametrize(
    ("costs", "wanted"),
    [
        (["$500,000", "500000", "500k"], 500_000),
        ([500_000, None, None], 500_000),
        ([400_000, 400_000, 30_000], 430_000),
        ([None, None, None], 900_000 + 100 * 300),
    ],
)
def test_a_cost_that_the_rows_repeat_is_paid_once(costs, wanted):
    rows = drawn("0 0, 100 0", "100 0, 300 0", "0 0, 300 0", treatment=["diet", "diet", "lights"])
    found = in_town(rows.assign(project="A", cost=costs))
    assert found["initial_cost"].tolist() == pytest.approx([wanted])


def test_a_treatment_without_a_price_wears_out_first_if_it_is_the_shorter_lived():
    free = {"a": {"cmf": 0.8, "life": 20}, "b": {"cmf": 0.9, "life": 10}}
    found = in_town(drawn("0 0, 300 0", treatment="a + b").assign(cost=1000), free)
    assert found["cost"]["A"] == pytest.approx(1000 * (1 + 1.04**-10))


def test_a_filter_for_segments_keeps_the_junctions_along_them():
    diet = {"diet": DIET | {"site_filter": {"name": "Main St"}}}
    with pytest.warns(CrashnetWarning, match="site_filter rules out a part of A"):
        found = in_town(drawn("100 0, 450 0, 450 700"), diet)
    assert found["length"]["A"] == pytest.approx(350, abs=9) and found["intersections"]["A"] == 1


def test_a_file_as_people_save_it(tmp_path):
    clean = {"project": "Main, east", "treatment": ["diet", "lights"], "route": "Main St"}
    wanted = in_town(clean | {"begin": 100.5, "end": 600, "cost": 750_000})[FIGURES]
    text = "Project Name;Treatments;Route;Begin MP;End MP;Cost;notes\r\n"
    text += '"Main, east ";Diet + LIGHTS;Main St;100,5;600;750 000 €;x\r\n'
    (tmp_path / "p.csv").write_text(text, "utf-8-sig")
    model, pieces, junctions, _ = town()
    found = crashnet.appraise(model, pieces, TREATMENTS, projects=tmp_path / "p.csv", **junctions)
    pd.testing.assert_frame_equal(found.set_index("project")[FIGURES], wanted)


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"site": 999}, 'row 0, column "site": .* has no site "999"'),
        ({"route": "Mian St", "begin": 0, "end": 9}, 'no route "Mian St". Did you mean "Main St"'),
        ({"route": "Main St", "begin": 2000, "end": 2100}, "lie from 0 to 1000"),
        ({"route": "Main St", "begin": 20}, "only one of begin and end"),
        (
            {"site": [1, None], "project": "A", "begin": [None, 0], "end": [None, 9]},
            "row 1.*nothing says",
        ),
        ({"site": 1, "route": "Far St", "begin": 0, "end": 9}, "id names no site between"),
        ({}, 'project "A": nothing says where it is'),
        ({"site": 1, "treatment": "deit"}, 'no "deit". Did you mean "diet"'),
        ({"site": 1, "treatment": None}, "it has no treatment"),
        ({"site": 1, "treatment": "signal"}, '"signal" suits none of its sites'),
        ({"intersection": 1, "treatment": "lights"}, "costs nothing there"),
        ({"site": 1, "cost": "50.000"}, "could be read in two ways"),
        ({"site": 1, "cost": 0}, "must be above 0"),
        ({"site": 1, "Est. cost": 5}, 'head it "cost"'),
        ({"site": [1, 2], "project": "A", "cost": [5, 6]}, "another cost for the same treatment"),
        ({"site": 1, "project": [None]}, "Repeat the name"),
        ({"site": 1, "required": "maybe"}, "write yes or no"),
        ({"site": 1, "required": "x", "excluded": "yes"}, "both required and excluded"),
    ],
)
def test_a_faulty_list_is_named(columns, words):
    with pytest.raises(CrashnetError, match=words):
        in_town({"project": ["A"], "treatment": "diet"} | columns)


def test_shapes_that_miss_the_roads_or_their_own_ids_are_not_passed_over():
    with pytest.raises(CrashnetError, match="its shape covers no site"):
        in_town(drawn("0 400, 200 400"))
    with pytest.warns(CrashnetWarning, match=r"Only a part of these projects .*A \(50%\)"):
        in_town(drawn("900 0, 1100 0"))
    far = town().pieces.query("name == 'Far St'")["site"].iloc[0]
    with pytest.raises(CrashnetError, match=r"its shape lies \d+ m from the sites"):
        in_town(drawn("0 0, 200 0").assign(site=far))


def test_two_tables_that_share_their_crashes_are_refused():
    _, pieces, junctions, _ = town()
    model = crashnet.fit(pieces, **ROLES, **OF_PIECES)
    whole = pieces.drop(columns="counted_at_junctions")
    with pytest.raises(CrashnetError, match="would count twice"):
        crashnet.appraise(model, whole, TREATMENTS, **junctions)
    with pytest.warns(CrashnetWarning, match="lacks the crashes at intersections"):
        crashnet.appraise(model, pieces, TREATMENTS, projects=drawn("0 0, 200 0"))
    with pytest.warns(CrashnetWarning, match="charged to every piece"):
        crashnet.appraise(model, pieces, {"diet": DIET})


def test_corridors_are_those_of_screen(by_type, typed):
    keys = {"corridors": 0.2, "min_length": "2mi", "severity": LEVELS[:2]}
    network = crashnet.screen(by_type, typed, **keys)
    found = crashnet.appraise(by_type, typed, {"lights": TREATMENTS["lights"]}, **keys)
    found = found.set_index("project").loc[[f"lights on corridor {n}" for n in network["rank"]]]
    assert len(network) > 3
    np.testing.assert_allclose(found["length"], network["length"], rtol=1e-5)
    np.testing.assert_allclose(
        found["observed"], network[[f"observed_{n}" for n in LEVELS]].sum(axis=1), rtol=1e-5
    )


def test_corridors_follow_the_crashes_at_junctions_too():
    model, pieces, junctions, _ = town()
    keys = {"corridors": 0.07, "min_length": "300m", "severity": ROLES["severity"]}
    found = crashnet.appraise(model, pieces, {"lights": TREATMENTS["lights"]}, **keys, **junctions)
    (corridor,) = found.itertuples()
    assert corridor.location.startswith("Main St") and corridor.intersections == 2
    assert shapely.bounds(corridor.geometry)[[0, 2]] - 490_000 == pytest.approx([200, 500])


def test_one_budget_covers_single_segments_and_junctions():
    model, pieces, junctions, _ = town()
    known = {name: TREATMENTS[name] for name in ("lights", "signal")}
    found = crashnet.appraise(model, pieces, known, budget=130_000, **junctions)
    alone = crashnet.appraise(*reversed(junctions.values()), {"signal": known["signal"]})
    assert found.groupby("kind")["treatment"].unique().map(list).to_dict() == {
        "intersection": ["signal"],
        "segment": ["lights"],
    }
    chosen = found[found["chosen"]]
    assert chosen["kind"].nunique() == 2 and chosen["cost"].sum() <= 130_000
    own = found.query("kind == 'intersection'").set_index("site")["benefit"]
    pd.testing.assert_series_equal(
        own.sort_index(), alone.set_index("site")["benefit"].sort_index(), check_index_type=False
    )


def test_a_row_has_all_that_it_names():
    end = {"intersection": town().junction("Side St")}
    side = {"project": ["A"], "treatment": "diet", "route": "Side St"}
    for rows in (side | {"begin": 0, "end": 300} | end, drawn("850 0, 850 300").assign(**end)):
        assert in_town(rows).loc["A", ["length", "intersections"]].tolist() == [300, 1]
    assert in_town(side | end)["length"]["A"] == 0
    count = side | {"begin": 0, "end": 300, "intersections": 2, "from": "Main St", "to": "the end"}
    assert in_town(count).loc["A", ["length", "intersections"]].tolist() == [300, 0]


def test_itemised_costs_add_up_even_where_two_are_equal():
    rows = drawn(*["0 0, 300 0"] * 3, treatment=["diet", "lights", "signal"]).assign(project="A")
    assert in_town(rows.assign(cost=[5e5, 5e5, 5e4]))["initial_cost"]["A"] == 1_050_000
    with pytest.warns(CrashnetWarning, match=r"A \(50,000 against 200,000\)"):
        in_town(drawn("0 0, 1000 0", treatment="signal").assign(cost=50_000))


def test_lines_and_points_in_two_layers_and_the_output_as_a_list(tmp_path):
    model, pieces, junctions, _ = town()
    spot = layer(["POINT(850 0)"], project=["B"], treatment="signal")
    write_layers(
        {"lines": drawn("0 0, 300 0", treatment="lights + diet"), "points": spot},
        path := tmp_path / "p.gpkg",
    )
    with pytest.raises(CrashnetError, match="project_layer=NAME"):
        crashnet.appraise(model, pieces, TREATMENTS, projects=path, **junctions)
    first = crashnet.appraise(
        model, pieces, TREATMENTS, projects=path, project_layer="lines,points", **junctions
    )
    assert first.set_index("project")["intersections"].to_dict() == {"A": 1, "B": 1}
    pd.testing.assert_frame_equal(in_town(first)[FIGURES], first.set_index("project")[FIGURES])
    with pytest.warns(CrashnetWarning, match="a point has the one segment"):
        crashnet.appraise(model, pieces, TREATMENTS, projects=spot.assign(treatment="diet"))


def test_intersections_that_lie_on_no_segment_are_counted_in_a_warning():
    junctions = town().junctions["intersections"].drop(columns=["geometry", "x_metres", "y_metres"])
    junctions = junctions.assign(
        route=np.where(junctions["site"] == 1, "Main St", "MAIN"), milepost=50
    )
    with pytest.warns(
        CrashnetWarning, match="6 of 7 intersections, first row .* lie on no segment"
    ):
        in_town(drawn("0 0, 300 0"), intersections=junctions)


def test_where_boundaries_have_moved_a_project_has_the_crashes_of_its_place(typed):
    model = crashnet.fit(typed, **PANEL | {"site": ()}, **POSITION, model="nb")
    own = typed["route"] == typed["route"][0]
    typed.loc[own & (typed["year"] < 2021) & (typed["begin"] > 0), "begin"] += 0.001
    listed = {"project": ["A"], "treatment": "diet", "route": typed["route"][0], "begin": 0}
    listed = pd.DataFrame(listed | {"end": 2 * typed["end"][own].max()})
    with pytest.warns(CrashnetWarning, match=r"A \(50%\)"):
        found = crashnet.appraise(model, typed, TREATMENTS, projects=listed)
    assert found["observed"][0] == pytest.approx(typed["crashes"][own].sum())
