import json
import shutil

import numpy as np
import pandas as pd
import pytest

import crashnet
from crashnet import CrashnetError
from crashnet.models.settings import families
from tests.cases import FAMILIES, ROOT

every_family = pytest.mark.parametrize("name", FAMILIES)
SAVED = sorted(ROOT.glob("tests/fixtures/format*/*/model.json"))


@every_family
def test_a_reloaded_model_is_the_same(name, fitted, awkward, tmp_path):
    model = fitted(name)
    model.save(tmp_path / "m")
    assert sorted(path.name for path in (tmp_path / "m").iterdir()) == [
        "model.json",
        "weights.safetensors",
    ]
    past, later = awkward[awkward["year"] < 2023], awkward[awkward["year"] == 2023]
    pd.testing.assert_frame_equal(
        *(crashnet.forecast(m, later, past) for m in (model, crashnet.load(tmp_path / "m"))),
        check_exact=True,
    )
    with pytest.raises(CrashnetError, match="exists already"):
        model.save(tmp_path / "m")


@pytest.mark.parametrize("path", SAVED, ids=lambda path: "/".join(path.parts[-3:-1]))
def test_models_saved_by_released_formats_still_load(path):
    folder = path.parent
    rows, wanted = (
        crashnet.read_table(folder.parent / "rows.csv"),
        pd.read_csv(folder / "expected.csv"),
    )
    got = crashnet.forecast(
        crashnet.load(folder), rows[rows["year"] == 2023], rows[rows["year"] < 2023]
    )
    # ONNX Runtime works in float32, and rounds otherwise on another processor.
    np.testing.assert_allclose(
        got[wanted.columns], wanted, 1e-5 if folder.name.startswith("custom") else 1e-8
    )


def test_there_is_a_saved_model_of_each_family():
    saved = {json.loads(path.read_text("utf-8"))["model"]["settings"]["family"] for path in SAVED}
    assert saved == set(families())


def edit(folder, change):
    description = json.loads((folder / "model.json").read_text("utf-8"))
    change(description)
    (folder / "model.json").write_text(json.dumps(description))


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda m: (m / "weights.safetensors").unlink(), "damaged"),
        (
            lambda m: (m / "weights.safetensors").write_bytes(
                (m / "weights.safetensors").read_bytes()[:-1] + b"7"
            ),
            "damaged",
        ),
        (lambda m: (m / "model.json").write_text("{"), "damaged"),
        (lambda m: (m / "model.json").write_text("[]"), "damaged"),
        (lambda m: edit(m, lambda d: d["model"].update(_target_="builtins.print")), "damaged"),
        (lambda m: edit(m, lambda d: d.update(format_version=99)), "format version 99"),
        (shutil.rmtree, "no saved model"),
    ],
)
def test_a_damaged_model_is_refused(damage, words, fitted, tmp_path):
    fitted("nb").save(tmp_path / "m")
    damage(tmp_path / "m")
    with pytest.raises(CrashnetError, match=words):
        crashnet.load(tmp_path / "m")


def test_a_saved_models_details_come_back_as_they_were_saved():
    for path in SAVED:
        details = json.loads(path.read_text("utf-8"))["model"]["details"]
        assert crashnet.load(path.parent).details == details


def test_a_users_own_details_are_saved_with_the_model(roads, tmp_path):
    model = crashnet.fit(roads, count="crashes", volume="aadt", model="nb")
    model.details["checked"] = "2024"
    model.save(tmp_path / "m")
    assert crashnet.load(tmp_path / "m").details["checked"] == "2024"


def test_a_released_run_with_worded_levels_predicts_as_it_did(cli):
    folder = ROOT / "tests/fixtures/format3_released/worded"
    cli("predict", f"run={folder / 'run'}", f"input={folder / 'rows.csv'}", "output=p.csv")
    wanted = pd.read_csv(folder / "expected.csv")
    np.testing.assert_allclose(pd.read_csv("p.csv")[wanted.columns], wanted, 1e-8)
