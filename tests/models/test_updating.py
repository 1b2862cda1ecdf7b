import numpy as np
import pandas as pd
import pytest
import pytorch_lightning as pl

import crashnet
from tests.cases import SHOULDER, TERRAIN, VOLUME, deviance


@pytest.mark.parametrize("name", ["mlp", "mlp_linear", "softmax", "softmax_single", "dbn"])
def test_an_update_starts_from_exactly_the_old_predictions(name, fitted, awkward, monkeypatch):
    new = awkward.assign(
        site=awkward["site"] + 1000, lanes=awkward["site"] % 3, crashes=awkward["crashes"] * 2
    )
    new[VOLUME], new[TERRAIN], new["curvature"] = (
        new[VOLUME] * 3,
        "desert",
        new["curvature"].where(new["site"] % 5 > 0),
    )
    both = pd.concat([awkward, new], ignore_index=True)
    monkeypatch.setattr(pl.Trainer, "fit", lambda *_: None)
    updated = crashnet.update(fitted(name), both, numeric="lanes", epochs=1)
    assert len(updated.encoder.features) == len(fitted(name).encoder.features) + 4
    if name == "softmax_single":  # The open class's mean follows the new rows.
        updated.graph["class_mean"].weight[:] = fitted(name).graph["class_mean"].weight
    floor = 0.1 * (name == "mlp_linear")  # A linear head's floor follows the new mean rate.
    np.testing.assert_allclose(
        updated.predict(both), fitted(name).predict(both), rtol=1e-4, atol=floor
    )


@pytest.mark.parametrize("name", ["nb", "mlp", "dbn", "rules", "hybrid"])
def test_an_update_learns_a_new_level(name, fitted, awkward):
    new = awkward.assign(
        site=awkward["site"] + 1000, crashes=awkward["crashes"] * 4, **{TERRAIN: "desert"}
    )
    before = fitted(name).predict(new)
    more = {} if name == "nb" else {"epochs": 40}
    updated = crashnet.update(fitted(name), pd.concat([awkward, new]), **more)
    assert deviance(new["crashes"], updated.predict(new)) < 0.6 * deviance(new["crashes"], before)
    assert fitted(name).predict(new).equals(before) and SHOULDER in updated.roles.numeric
