import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from tests.cases import table_of

FRAME = pd.DataFrame(
    {"crashes": np.arange(12.0), "aadt": np.arange(12.0) + 100, "area": list("abc") * 4},
    index=[5, 5, *range(10)],
)
TABLE = table_of(FRAME, count="crashes", volume="aadt", categorical="area")


@given(st.data())
def test_rows_taken_in_several_steps_are_those_that_pandas_takes(data):
    table, frame = TABLE, FRAME
    for _ in range(3):
        size = len(frame)
        marks = st.lists(st.booleans(), min_size=size, max_size=size)
        places = st.lists(st.integers(-size, size - 1)) if size else st.just([])
        rows = data.draw(
            st.slices(size)
            | marks.map(lambda values: np.array(values, dtype=bool))
            | places.map(lambda values: np.array(values, dtype=int))
        )
        table, frame = table.take(rows), frame.iloc[rows]
        if data.draw(st.booleans()):
            table = table.with_values("aadt", table.numbers("aadt") + 1)
            frame = frame.assign(aadt=frame["aadt"].to_numpy() + 1)
    assert list(table.index) == list(table.frame.index) == list(frame.index)
    assert list(table.labels("area")) == list(frame["area"])
    assert list(table.numbers("aadt")) == list(frame["aadt"])
    assert list(table.counts) == list(table.whole.table.counts[table.whole.rows])
    assert list(table.counts) == list(frame["crashes"])


def test_a_later_edit_of_the_frame_leaves_the_table_as_it_was():
    frame = FRAME.copy()
    table = table_of(frame, count="crashes", volume="aadt")
    frame.iloc[0, 1] = 1.0
    assert table.numbers("aadt")[0] == 100
