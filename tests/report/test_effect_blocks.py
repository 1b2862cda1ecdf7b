from pathlib import Path

import numpy as np
import pytest

import crashnet
from crashnet.models.graphs.earlier_products import earlier_products, reusing_products
from scripts.benchmarks.wide_table import wide_table


@pytest.fixture(scope="module")
def wide():
    frame, roles = wide_table()
    return frame[:400], roles


def test_reused_products_give_the_same_predictions(wide):
    frame, roles = wide
    model = crashnet.fit(frame, **roles, epochs=10, partitions=1, borrow=False)
    changes = [{}, {"number1": 3.0}, {"kind2": "b"}, {"aadt": 900, "has0": 1}, {}]
    frames = [frame.assign(**change) for change in changes] + [frame[::-1], frame[:7]]
    with reusing_products():
        reused = [model.predict(each) for each in frames]
        assert earlier_products.get().first
    for each, found in zip(frames, reused, strict=True):
        np.testing.assert_allclose(found, model.predict(each), rtol=1e-9)


@pytest.mark.slow
def test_a_wide_tables_report_says_what_it_leaves_out_and_show_gives_all(wide, cli):
    frame, _ = wide
    names = [f"number{n}" for n in range(13)]
    frame.to_csv("wide.csv", index=False)
    train = "train", "data.path=wide.csv", "data.count=crashes", "data.volume=aadt", "model=nb"
    keys = *train, f"data.numeric=[{','.join(names)}]"
    cli(*keys, "out=brief")
    assert "the 6 most important of 14 columns" in Path("brief/report.html").read_text("utf-8")
    printed = cli(*keys, "show=elasticities", "out=whole")
    assert set(names) <= set(printed.split()) and "most important" not in printed
