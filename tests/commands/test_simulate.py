import pandas as pd

import crashnet


def test_simulate_writes_the_true_mean_and_keeps_leading_zeros(cli):
    cli("simulate", "data.sites=10", "seed=2", "output=s.csv")
    pd.testing.assert_frame_equal(
        crashnet.read_table("s.csv"),
        crashnet.simulate("roads", sites=10, seed=2),
        check_dtype=False,
    )
