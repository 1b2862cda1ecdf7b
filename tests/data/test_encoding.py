import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import crashnet
from crashnet import CrashnetError
from crashnet.data.encoding import EncoderSettings, fit_encoder
from crashnet.data.splits import SplitSettings, make_splits
from tests.cases import PANEL, table_of


@pytest.mark.parametrize(("scaling", "ends"), [("unit", (0, 1)), ("symmetric", (-1, 1))])
def test_scaling_spans_its_range(scaling, ends, roads):
    table = table_of(roads, **PANEL)
    x = fit_encoder(table, EncoderSettings(scaling)).transform(table)
    np.testing.assert_allclose(
        [x.min(axis=0), x.max(axis=0)], np.outer(ends, np.ones(6)), atol=1e-12
    )


def test_levels_match_across_spellings():
    roles = {"count": "y", "categorical": ["lit", "code", "way"]}
    seen = pd.DataFrame({"y": 1, "lit": ["Yes", "No"], "code": ["01", "02"], "way": ["N", "S"]})
    encoder = fit_encoder(table_of(seen, **roles), EncoderSettings())
    new = table_of(
        pd.DataFrame({"y": 1, "lit": [True, False], "code": [1, 2], "way": ["n", "no"]}), **roles
    )
    assert encoder.flags(new).tolist() == ["", 'unseen level in way: "no"']
    assert (encoder.transform(new)[0] == encoder.transform(table_of(seen, **roles))[0]).all()


def test_too_many_levels_are_refused():
    frame = pd.DataFrame({"y": np.arange(1500) % 2, "id": np.arange(1500)})
    with pytest.raises(CrashnetError, match='levels of column "id": 1,500 is over the limit'):
        crashnet.fit(frame, count="y", categorical="id", model="nb")


@given(
    st.lists(st.integers(0, 30), min_size=10, max_size=80).filter(lambda s: len(set(s)) > 4),
    st.integers(0, 99),
)
def test_no_site_straddles_a_split(sites, seed):
    table = table_of(pd.DataFrame({"site": sites}), site="site")
    folds = make_splits(table, SplitSettings("kfold", folds=4), seed)
    for split in [*folds, *make_splits(table, SplitSettings("holdout", 0.2), seed)]:
        assert len(split.test) and len(split.train) + len(split.test) == len(sites)
        assert not set(np.take(sites, split.train)) & set(np.take(sites, split.test))
    assert sorted(np.concatenate([split.test for split in folds])) == list(range(len(sites)))


def test_rows_with_equal_inputs_are_one_site_without_an_id():
    table = table_of(
        pd.DataFrame({"aadt": [5, 7, 5, 5], "w": [1, 1, 1, 2]}), volume="aadt", numeric="w"
    )
    assert table.sites[0] == table.sites[2] and len(set(table.sites)) == 3


def test_each_group_tests_on_its_own_last_year():
    frame = pd.DataFrame({"year": [1, 2, 3, 7, 8], "area": list("aaabb")})
    table = table_of(frame, year="year", group="area")
    assert make_splits(table, SplitSettings("temporal", test_years=1), 0)[0].test.tolist() == [2, 4]
    with pytest.raises(CrashnetError, match="leaves none to train on"):
        make_splits(table, SplitSettings("temporal", test_years=2), 0)
