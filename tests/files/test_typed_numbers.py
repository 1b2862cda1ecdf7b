import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from crashnet import CrashnetError, CrashnetWarning
from crashnet.files.typed_lists import as_mapping
from crashnet.files.typed_numbers import YEARS, read_as_typed, typed_number
from crashnet.joins.filters import passes


@given(st.integers(0, 10**10), st.sampled_from(["{:,}", "${:,}", "{:,.2f} USD", "€ {}", "{:e}"]))
def test_money_is_read_as_python_formats_it(amount, form):
    assert typed_number(form.format(amount), "cost") == pytest.approx(amount, rel=1e-6)


@pytest.mark.parametrize(
    ("text", "number"),
    {
        "$2.5 million": 2.5e6,
        "2M": 2e6,
        "500k": 5e5,
        "1.000.000": 1e6,
        "1 200": 1200,
        "0,8": 0.8,
    }.items(),
)
def test_other_spellings(text, number):
    assert typed_number(text, "cost") == number


def test_a_point_before_three_digits_is_ambiguous_unless_thousands_make_no_sense():
    with pytest.raises(CrashnetError, match="Write 500000, or else 500\\."):
        typed_number("$500.000", "budget")
    assert typed_number("1.043", "cmf", most=3) == 1.043
    assert typed_number("10 years", "life", YEARS, most=100) == 10


@pytest.mark.parametrize("text", [",000,000", "00000"])
def test_what_a_shell_leaves_of_a_dollar_amount_is_refused(text):
    with pytest.raises(CrashnetError, match="lost its start"):
        typed_number(text, "budget")


def test_thousands_survive_braces(tmp_path):
    (path := tmp_path / "t.yaml").write_text("a: {cost: $2,000,000, life: 10,cmf: 0,8, n: [1,200]}")
    assert read_as_typed(path)["a"] == {
        "cost": "$2,000,000", "life": "10", "cmf": "0,8", "n": ["1", "200"]
    }  # fmt: skip
    typed = as_mapping("segment_filter", "{aadt:[>=10,000,<1,200,000],code:[1,200]}")
    assert typed == {"aadt": [">=10000", "<1200000"], "code": ["1", "200"]}


def test_filters_read_limits_as_numbers_and_ids_as_text():
    rows = pd.DataFrame({"site": ["1.1", "1.10", "005"], "aadt": [900, 12_000, None]})
    rows["mp"] = [1.5, 12.4, 80.25]

    def kept(**conditions):
        return passes(rows, {k: [v] for k, v in conditions.items()}, "filter").tolist()

    with pytest.warns(CrashnetWarning, match='1 rows of the table have no "aadt"'):
        assert kept(aadt=">=10,000") == [False, True, False]
    with pytest.raises(CrashnetError, match="two ways"):
        kept(aadt=">=10.000")
    rows["band"] = ["<5k", ">5k", "<5k"]
    assert kept(band="<5k") == [True, False, True] and kept(aadt="<1_000")[0]
    with pytest.raises(CrashnetError, match="leaves no row"):
        kept(mp="<500m")
    assert kept(mp=">=12.345") == [False, True, True]
    assert kept(site="1.10") == [False, True, False] and kept(site="!=1.1") == [False, True, True]
    assert kept(site="5") == [False, False, True] and kept(mp="1.50") == [True, False, False]
