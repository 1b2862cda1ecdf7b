from pathlib import Path

import pandas as pd
import pytest


@pytest.mark.parametrize("years", ["years=[2020,2021]", "years=2020,2021"])
def test_prepare_joins_each_year_to_its_own_inventory(years, cli):
    Path("road1.csv").write_text("route,from,to\n01,0,1\n01,1,2\n")
    Path("road2.csv").write_text("TO,From,Route\n2,0,01\n")
    Path("crashes.csv").write_text("rte,mp,yr\n01,1,2020\n01,1,2021\n01,0.5,2021\n01,9,2021\n")
    columns = [
        "route=route",
        "begin=from",
        "end=to",
        "milepost=mp",
        "crash_route=rte",
        "crash_year=yr",
    ]
    cli(
        "prepare",
        "inventory=road?.csv",
        "crashes=crashes.csv",
        years,
        *columns,
        "output=s.csv",
    )
    assert Path("s.csv").read_text("utf-8").split() == [
        "route,from,to,year,crashes",
        "01,0,1,2020,0",
        "01,1,2,2020,1",
        "01,0,2,2021,2",
    ]
    assert pd.read_csv("s_unmatched.csv")["mp"].tolist() == [9]
