import pytest
from hypothesis import given
from hypothesis import strategies as st

from crashnet.tables.kabco import letters_of_scale, share_warning
from crashnet.tables.roles import Roles

SCALES = {
    "K|A|B|C|O|U": "k a b c o u",
    "Killed|Suspected Serious Injury|Non-Suspected Serious Injury|Possible Injury|Not Injured": "",
    "K - FATAL INJURY|A - SUSPECTED SERIOUS INJURY|B - SUSPECTED MINOR INJURY|C - POSSIBLE INJURY"
    "|N - NOT INJURED": "",
    "Fatal|Injury (Severe)|Injury (Other Visible)|Injury (Complaint of Pain)|PDO": "",
    "Killed|Major injury|Moderate injury|Minor injury|Not injured": "",
    "FATAL|INCAPACITATING INJURY|NONINCAPACITATING INJURY|REPORTED, NOT EVIDENT"
    "|NO INDICATION OF INJURY": "",
    "Fatal (within 30 days)|Incapacitating|Non-Incapacitating|Possible|None": "",
    "Fatal|Serious Injury Suspected|Minor Injury Suspected|Injury Possible|PDO/No Injury": "",
    "Fatal Crash|A Injury Crash|B Injury Crash|C Injury Crash|No Injuries": "",
    "Fatal injury|Non-fatal injury|Property damage only (none injured)": "k abc o",
    "Fatality Collision|Serious Injury Collision|Injury Collision|Property Damage Only": "k a bc o",
    "Fatal|Serious|Slight": "k a bc",
    "Fatal and injury|Damage only": "kabc o",
    "Fatal or serious injury|Other injury|PDO": "ka bc o",
    "crashes_KSI|crashes_BC|crashes_O": "ka bc o",
    "A|B|C|Injured, severity unknown": "a b c c",
}


@pytest.mark.parametrize("scale", SCALES)
def test_the_scales_that_agencies_use(scale):
    found = letters_of_scale(scale.split("|"), {})
    assert list(found.values()) == (SCALES[scale] or "k a b c o").split()


@given(st.sampled_from(list(SCALES)).flatmap(lambda scale: st.permutations(scale.split("|"))))
def test_letters_depend_on_neither_the_order_nor_the_column_prefix(names):
    found = letters_of_scale([f"crashes_{name}" for name in names], {})
    wanted = letters_of_scale(sorted(names), {})
    assert found == {f"crashes_{name}": letters for name, letters in wanted.items()}


def test_a_sum_has_the_letters_of_its_parts_and_a_correction_holds():
    levels = ("Killed + Serious", "Injured", "PDO + unknown")
    assert list(Roles(count="n", severity=levels).level_letters.values()) == ["ka", "bc", "o"]
    corrected = Roles(count="n", severity=("K", "A", "O"), kabco={"a": "ABC"})
    assert corrected.level_letters == {"K": "k", "A": "abc", "O": "o"}
    assert Roles(count="n", types=("crashes_b",)).letters("n") == ""
    assert Roles(count="n", types=("crashes_b",)).letters("crashes_b") == ""


@pytest.mark.parametrize(
    ("crashes", "is_doubted"),
    [
        ({"k": 5, "a": 120, "o": 175}, True),
        ({"k": 170, "a": 60, "b": 30, "c": 20, "o": 5}, True),  # Codes that were listed backwards.
        ({"k": 1344, "a": 4804, "b": 23603, "c": 61885, "o": 176925}, False),
        ({"k": 30, "a": 70, "b": 110, "c": 80, "o": 10}, False),  # People on foot.
        ({"a": 60, "bc": 300, "o": 600}, True),  # Where are the deaths?
        ({"k": 40, "a": 90}, False),
        ({"k": 0, "a": 2, "o": 4}, False),
    ],
)
def test_only_shares_that_no_real_scale_has_are_doubted(crashes, is_doubted):
    assert bool(share_warning({name: name for name in crashes}, crashes)) == is_doubted
