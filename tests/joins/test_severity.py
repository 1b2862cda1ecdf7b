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
