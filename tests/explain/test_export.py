import json
import math
import re
import runpy
import shutil
import subprocess
import sys
import warnings
from functools import cache

import numpy as np
import onnxruntime
import openpyxl
import pandas as pd
import pytest

import crashnet
from crashnet.models.dispersion import Dispersion
from crashnet.models.graph_model import GraphModel
from crashnet.models.graphs.graph import Graph, network_layers, with_offset
from crashnet.models.inputs import model_table, with_roles
from crashnet.tables.encoder import Column, Encoder, Feature
from crashnet.tables.roles import Roles
from tests.cases import FAMILIES, PANEL, ROLES, SHOULDER, TERRAIN, awkward_table

NAMES = [*FAMILIES, "softplus", "calibrated", "kilometres"]
SUSPECT_CODES = [999, 1e9, "unknown"]
every_family = pytest.mark.parametrize("name", NAMES)


@pytest.fixture(scope="module")
def model_named(fitted):
    @cache
    def model_named(name):
        if name == "kilometres":
            return with_roles(fitted("nb"), length_unit="km")
        if name == "softplus":
            settings = {"model": "mlp", "activation": name, "hidden": [3, 2], "epochs": 2}
            return crashnet.fit(awkward_table(), **ROLES, **settings)
        if name == "calibrated":
            return crashnet.calibrate(fitted("hybrid"), awkward_table(), method="function")
        return fitted(name)

    return model_named


@pytest.fixture
def rows(awkward):
    """Every level, a missing number, and values so far outside the range that they are held."""
    chosen = pd.concat(
        [awkward.drop_duplicates(TERRAIN), awkward[awkward[SHOULDER].isna()].head(1)]
    )
    far = chosen.head(1).assign(**{"curvature": 9999.0, SHOULDER: -99.0})
    return pd.concat([chosen, far], ignore_index=True)


def run_text(text, site):
    functions = {
        "column": site.get,
        "ln": math.log,
        "exp": math.exp,
        "tanh": math.tanh,
        "is_missing": math.isnan,
        "is_one_of": lambda value, *levels: value in levels,
        "or_if_missing": lambda value, fill: fill if math.isnan(value) else value,
    }
    for line in text.splitlines():
        name, is_definition, body = line.removeprefix("# ").partition("(z) = ")
        exec(f"{name} = lambda z: {body}" if is_definition else line, functions)
    return functions["predicted"]


def recalculated(folder, names):
    """Each workbook's answer, as LibreOffice works it out."""
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", "xlsx", "--outdir", "done", *names]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    sheets = {
        name: pd.read_excel(folder / "done" / name, "Site", header=None, engine="calamine")
        for name in names
    }
    return {name: sheet.iloc[0, 1] for name, sheet in sheets.items()}


@every_family
def test_the_text_formula_computes_the_prediction(name, model_named, rows, tmp_path):
    crashnet.export(model := model_named(name), path := tmp_path / "spf.txt")
    got = [run_text(path.read_text("utf-8"), site) for site in rows.to_dict("records")]
    np.testing.assert_allclose(got, model.predict(rows), rtol=1e-8)


@every_family
def test_python_runs_without_any_package(name, model_named, rows, tmp_path):
    rows.loc[0, TERRAIN] = "moon"
    crashnet.export(model := model_named(name), tmp_path / "spf.py")
    code = "import json, spf; print([spf.predict(site) for site in json.loads(input())])"
    done = subprocess.run(
        [sys.executable, "-S", "-c", code],
        input=json.dumps(rows.to_dict("records")),
        cwd=tmp_path,
        capture_output=True,
        text=True,
        check=True,
    )
    np.testing.assert_allclose(json.loads(done.stdout), model.predict(rows), rtol=1e-10)
    assert "has no level 'moon'" in done.stderr


@every_family
def test_onnx_runs(name, model_named, rows, tmp_path):
    rows.loc[0, TERRAIN], rows.loc[1, "length"] = "moon", 0
    crashnet.export(model := model_named(name), path := tmp_path / "spf.onnx")
    session = onnxruntime.InferenceSession(path)
    inputs = {
        i.name: rows[i.name].to_numpy(object if i.name == TERRAIN else float)
        for i in session.get_inputs()
    }
    predicted, unseen = session.run(None, inputs)
    np.testing.assert_allclose(predicted, model.predict(rows), rtol=1e-6)
    assert unseen.tolist() == [True, False, False, False, False]


@pytest.mark.skipif(not shutil.which("soffice"), reason="needs LibreOffice Calc")
@pytest.mark.slow
@pytest.mark.parametrize(
    "on_every_site", [["nb", "hybrid"], pytest.param(NAMES, marks=pytest.mark.long)], ids=len
)
def test_libreoffice_recalculates_the_workbooks(on_every_site, model_named, rows, tmp_path):
    """Each site takes a workbook of its own. The other models get only the site far outside."""
    wanted, sites = {}, rows.to_dict("records")
    for name in NAMES:
        crashnet.export(model := model_named(name), path := tmp_path / f"{name}.xlsx")
        book = openpyxl.load_workbook(path)
        for number, site in enumerate(
            [*sites[1:], sites[0] | {TERRAIN: "moon"}, sites[0] | {"length": 0}]
        ):
            if name not in on_every_site and site is not sites[-1]:
                continue
            for label, cell in book["Site"].iter_rows(min_row=6, max_col=2):
                assert label.data_type == "s"
                cell.value = None if pd.isna(site[label.value]) else site[label.value]
                cell.data_type = "s" if isinstance(cell.value, str) else "n"
            book.save(tmp_path / f"{name}-{number}.xlsx")
            wanted[f"{name}-{number}.xlsx"] = (
                pytest.approx(model.predict(pd.DataFrame([site]))[0])
                if number < 4
                else "Fix the inputs"
            )
    answers = recalculated(tmp_path, [*wanted, "nb.xlsx"])

    typical = {column.name: column.typical for column in model_named("nb").columns} | {"years": 1}
    assert answers == wanted | {
        "nb.xlsx": pytest.approx(model_named("nb").predict(pd.DataFrame([typical]))[0])
    }


def test_latex_escapes_names_and_computes_the_prediction(fitted, rows, tmp_path):
    crashnet.export(fitted("dbn"), tmp_path / "spf.tex")
    text = (tmp_path / "spf.tex").read_text("utf-8")
    assert r"\text{côte \$raide\$}" in text and text.count("{") == text.count("}")
    replacements = {
        "\n + ": " + ",
        r" \cdot ": " * ",
        r"\$": "$",
        r"\textless{}": "<",
        r"\textgreater{}": ">",
        r"\_": "_",
    }
    for old, new in replacements.items():
        text = text.replace(old, new)
    text = re.sub(r"\\text\{(.*?)\}", lambda m: "column" * (m[1] in rows) + f"({m[1]!r})", text)
    text = re.sub(
        r"\\(operatorname|mathrm)\{(.*?)\}", lambda match: match[2].replace(" ", "_"), text
    )
    text = re.sub(r"_\{(\d+)\}", r"_\1", re.sub(r" \\times 10\^\{(.*?)\}", r"e\1", text))
    lines = [line.strip("$") for line in text.splitlines() if line.startswith(("$", "logistic"))]
    assert run_text("\n".join(lines), rows.iloc[1].to_dict()) == pytest.approx(
        fitted("dbn").predict(rows)[1], rel=1e-6
    )


def test_equation_11_of_cansiz_and_easa(tmp_path):
    ranges = {"AADT": (175, 29474), "L": (0.01, 2.13), "K": (33.445, 5000), "AD": (0, 25)}
    hidden = np.array([
        [0.2475, -0.6429, -0.6192, -0.7695], [2.0575, -2.7034, 0.3035, 0.1519],
        [-0.9214, -0.0465, 0.6082, 1.1251], [1.6967, 3.1825, -1.3890, 2.3060],
        [0.5168, 1.1486, 0.4958, 0.4363],
    ])  # fmt: skip
    biases, output = (
        np.array([-1.1161, -2.9110, 0.3732, 1.4196, 1.7408]),
        np.array([[2.8230, -0.8137, 1.2867, 0.4635, 1.7659]]),
    )
    # The output is scaled from [-1, 1] to 0 to 5 crashes.
    layers = network_layers(
        [(hidden, biases), (2.5 * output, np.array([2.5 * (1 - 1.2426)]))], "tanh"
    )
    features = tuple(
        Feature(name, "number", (low + high) / 2, (high - low) / 2)
        for name, (low, high) in ranges.items()
    )
    model = GraphModel(
        roles=Roles(numeric=tuple(ranges)),
        encoder=Encoder(features, tuple(Column(name, *ends) for name, ends in ranges.items())),
        graph=Graph((*layers, *with_offset("rate", "output", False, 0.0))),
        dispersion=Dispersion(0.0),
    )
    site = {"AADT": 6692, "L": 0.5, "K": 373.832, "AD": 4}
    units = model.output(model_table(model, pd.DataFrame([site]), model.roles), "hidden1")[0]
    np.testing.assert_allclose(units, [0.149, -0.995, -0.363, -0.922, 0.111], atol=1e-3)
    crashnet.export(model, tmp_path / "eq11.txt")
    assert run_text((tmp_path / "eq11.txt").read_text("utf-8"), site) == pytest.approx(
        0.722, abs=1e-3
    )


@pytest.fixture(params=["trained with codes", "trained without"])
def coded(request, roads):
    """A model with missing codes, and rows that hold them in a level, a number and the volume."""
    frame = roads.assign(
        terrain=roads["terrain"].map({"level": "1", "rolling": "2", "mountainous": "3"})
    )
    if request.param == "trained with codes":
        frame.loc[frame["crashes"] > 6, ["terrain", "shoulder"]] = "999", 1e9
    model = crashnet.fit(frame, **PANEL, missing_codes=SUSPECT_CODES, model="nb")
    rows = roads.head(6).assign(terrain=["999", "Unknown", "N/A", "2", "2", "2"], shoulder=3.0)
    rows.loc[3:4, "shoulder"], rows.loc[5, "aadt"] = [1e9, 999], 999
    return model, rows, model.predict(rows).to_numpy()


def test_onnx_and_python_take_missing_codes_as_predict_does(coded, tmp_path):
    model, rows, wanted = coded
    crashnet.export(model, tmp_path / "spf.onnx")
    session = onnxruntime.InferenceSession(tmp_path / "spf.onnx")
    inputs = {
        i.name: rows[i.name].to_numpy(object if i.name == "terrain" else float)
        for i in session.get_inputs()
    }
    np.testing.assert_allclose(session.run(None, inputs)[0], wanted, rtol=1e-6)
    crashnet.export(model, tmp_path / "spf.py")
    predict = runpy.run_path(tmp_path / "spf.py")["predict"]
    *sites, no_volume = rows.to_dict("records")
    with warnings.catch_warnings(action="ignore"):
        np.testing.assert_allclose([predict(site) for site in sites], wanted[:5])
    with pytest.raises(ValueError, match="aadt must be above 0"):
        predict(no_volume)
    crashnet.export(model, tmp_path / "spf.txt")
    assert run_text((tmp_path / "spf.txt").read_text("utf-8"), sites[0]) == pytest.approx(wanted[0])


@pytest.mark.skipif(not shutil.which("soffice"), reason="needs LibreOffice Calc")
@pytest.mark.slow
def test_the_workbook_takes_missing_codes_as_predict_does(coded, tmp_path):
    model, rows, wanted = coded
    crashnet.export(model, path := tmp_path / "spf.xlsx")
    for number, site in enumerate(rows.to_dict("records")):
        book = openpyxl.load_workbook(path)
        for label, cell in book["Site"].iter_rows(min_row=6, max_col=2):
            cell.value = site[label.value]
        book.save(tmp_path / f"{number}.xlsx")
    answers = recalculated(tmp_path, [f"{number}.xlsx" for number in range(len(rows))])
    assert list(answers.values()) == [*map(pytest.approx, wanted[:5]), "Fix the inputs"]
