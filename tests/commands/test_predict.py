from pathlib import Path

import numpy as np
import pandas as pd

import crashnet


def test_predict_keeps_rows_as_typed_and_overwrites_nothing(cli, saved):
    typed = "route,aadt,length,shoulder,curvature,terrain,predicted\n"
    typed += "007,5000,1.50,4,2, Level,x\n008,,1,4,2,level,y\n"
    Path("new é [1]=.csv").write_text(typed, "utf-8")
    cli("predict", "run=run", "input=new é [1]=.csv", "output=out (1)/p.csv")
    result = pd.read_csv("out (1)/p.csv", dtype=str, keep_default_na=False)
    assert result[["route", "length", "predicted_input"]].to_numpy().tolist() == [
        ["007", "1.50", "x"],
        ["008", "1", "y"],
    ]
    assert float(result["predicted"][0]) == saved.predict(crashnet.read_table("new é [1]=.csv"))[0]
    assert result.loc[1, ["predicted", "flag"]].tolist() == ["", "no exposure: aadt is missing"]
    assert "exists already" in cli.fails(
        "predict", "run=run", "input=new é [1]=.csv", "output=new é [1]=.csv"
    )
    assert Path("new é [1]=.csv").read_text("utf-8") == typed


def test_predict_converts_a_length_under_another_name(cli, saved, roads):
    roads.assign(km=roads["length"] * 1.609344).drop(columns="length").to_csv("km.csv", index=False)
    cli(
        "predict",
        "run=run",
        "input=km.csv",
        "output=p.xlsx",
        "data.length=km",
        "data.length_unit=km",
    )
    np.testing.assert_allclose(
        pd.read_excel("p.xlsx", engine="openpyxl")["predicted"], saved.predict(roads)
    )


def test_row_numbers_do_not_match_two_wide_files(cli, roads):
    wide = roads.pivot(index=["site", "aadt"], columns="year", values="crashes").add_prefix(
        "crashes_"
    )
    wide.to_csv("wide.csv")
    cli(
        "train",
        "data.path=wide.csv",
        "data.count=crashes",
        "data.volume=aadt",
        "model=nb",
        "out=run",
    )
    assert "Elasticities" in cli("explain", "run=run", "input=wide.csv", "out=why")
    forecast = ["predict", "run=run", "input=wide.csv", "history=wide.csv", "output=p.csv"]
    assert "data.site" in cli.fails(*forecast)
    cli(*forecast, "data.site=site")
