from pathlib import Path

import numpy as np
import pytest

import crashnet
from crashnet import CrashnetWarning
from tests.streets import case, joined, lines, points


def levels(*labels, **keys):
    crashes = points(*["5 0"] * len(labels), injury=labels, case=[1] * len(labels))
    return joined(lines("0 0, 100 0"), crashes, severity="injury", **keys)


def test_non_serious_is_milder_than_serious():
    sites, _ = case("severity_tie", crash_id="crash_id", severity="injury")
    assert sites[["crashes_Serious injury", "crashes_Non-serious injury"]].sum().tolist() == [1, 0]


@pytest.mark.parametrize(
    "labels",
    [
        ["Fatal", "Serious", "Slight"],
        ["Killed", "Non-fatal injury", "Not injured"],
        ["Incapacitating injury", "Non-incapacitating injury", "Possible injury", "No injury"],
        ["Fatal - Unknown cause", "Injury and Property Damage", "No Bodily Injury"],
        [
            "Incapacitating",
            "Non - Incapacitating",
            "Reported, not evident",
            "No indication of injury",
        ],
        ["Fatal", "Major injury", "Minor injury", "Property damage only"],
    ],
)
def test_the_usual_labels_are_put_in_order(labels):
    assert levels(*sorted(labels)).severity == [f"crashes_{label}" for label in labels]


def test_two_labels_of_one_rank_never_tie_silently():
    with pytest.warns(CrashnetWarning, match='both "Minor" and "Slight".*severity_levels'):
        levels("Slight", "Minor", crash_id="case")


def test_codes_have_no_order_until_they_are_listed():
    assert levels(1, 2, 3).severity == []
    listed = levels(1, 2, 3, severity_levels={3: "k", 2: "a", 1: "o"})
    assert listed.severity == ["crashes_k", "crashes_a", "crashes_o"]


def test_a_label_with_an_unknown_denial_is_not_guessed_at():
    assert levels("Fatal", "No one had an injury").severity == []


def test_unknown_severity_counts_with_the_mildest_level_and_a_warning_says_so():
    with pytest.warns(CrashnetWarning, match=r"crashes_O \+ crashes_unknown as one level"):
        found = levels("K", "O", None)
    assert found.severity == ["crashes_K", "crashes_O + crashes_unknown"]


def test_a_level_may_be_a_sum_and_the_length_a_difference(severe):
    roles = {"count": "crashes", "volume": "aadt", "model": "nb"}
    written = severe.assign(rest=severe["crashes_bc"] + severe["crashes_o"])
    plain = crashnet.fit(written, **roles, length="length", severity=["crashes_ka", "rest"])
    summed = ["crashes_ka", "crashes_bc + crashes_o"]
    derived = crashnet.fit(severe, **roles, length="end - begin", severity=summed)
    new = severe[["aadt", "begin", "end"]]
    assert derived.predict_table(new)["predicted_crashes_ka"].tolist() == pytest.approx(
        plain.predict_table(written)["predicted_crashes_ka"].tolist(), rel=1e-4
    )


def test_prepare_takes_corrected_letters_and_checks_the_levels_as_merged(cli):
    old, new = ["Killed", *["Injury"] * 30, *["Not Injured"] * 60], ["Killed", *["Injury"] * 30]
    labels = [*old, *old, *new, *["No Apparent Injury"] * 60]
    crashes = points(
        *[f"{n} 0" for n in range(273)], injury=labels, year=np.repeat([2019, 2020, 2021], 91)
    )
    crashnet.write_table(crashes, "crashes.gpkg")
    crashnet.write_table(lines("0 0, 400 0", id=[1]), "roads.gpkg")
    keys = ["inventory=roads.gpkg", "crashes=crashes.gpkg", "severity=injury", "crash_year=year"]
    assert "is no count column" in cli.fails(
        "prepare", *keys, "output=s.csv", "data.kabco={Injry:bc}"
    )
    printed = cli("prepare", *keys, "output=s.csv", "data.kabco={Injury:bc}")
    assert "crashes_Injury = BC" in printed and "If reporting has changed" not in printed
    assert "crashes_Injury: bc" in Path("s.yaml").read_text("utf-8")
