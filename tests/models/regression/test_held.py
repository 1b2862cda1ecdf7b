"""An NB that has run away: its coefficients are the textbook's, and its predictions are held."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import crashnet
from crashnet import CrashnetWarning
from tests.cases import PLAIN

NOISE = [f"x{number}" for number in range(12)]
WIDE = PLAIN | {"numeric": NOISE}
HELD = "ran away"


def wide_table(sites, seed=0):
    """Simulated: only the exposure matters, and the other columns have long tails."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.lognormal(size=(sites, len(NOISE))), columns=NOISE)
    frame["aadt"], frame["length"] = rng.lognormal(8, 0.7, sites), rng.lognormal(0, 0.5, sites)
    frame["truth"] = frame["aadt"] * frame["length"] / 2000
    return frame.assign(crashes=rng.poisson(frame["truth"] * rng.gamma(2, 0.5, sites)))


def design(frame):
    return sm.add_constant(np.log(frame[["aadt", "length"]]).join(frame[NOISE]))


def test_too_few_crashes_leave_the_textbooks_fit_and_hold_new_rows(tmp_path):
    train, new = wide_table(40), wide_table(2000, seed=1)
    with pytest.warns(CrashnetWarning, match="may have run away, since it has 15 terms and only"):
        model = crashnet.fit(train, **WIDE, model="poisson")
    textbook = sm.Poisson(train["crashes"], design(train)).fit(disp=0)
    estimates = [row["estimate"] for row in model.details["coefficients"]]
    np.testing.assert_allclose(estimates, textbook.params, atol=1e-4)
    np.testing.assert_allclose(model.predict(train), textbook.predict(design(train)), rtol=1e-4)
    assert (model.predict_table(train)["flag"] == "").all()

    model.save(tmp_path / "model")
    with pytest.warns(CrashnetWarning, match="may have run away"):
        found = crashnet.load(tmp_path / "model").predict_table(new)
    assert (textbook.predict(design(new)) / new["truth"]).max() > 100
    assert (found["predicted"] / new["truth"]).max() < 10
    is_plain = found["flag"] == ""
    assert found["flag"].str.contains(HELD).any() and is_plain.any()
    unheld = textbook.predict(design(new))[is_plain]
    np.testing.assert_allclose(found["predicted"][is_plain], unheld, rtol=1e-3)


def test_a_separated_fit_does_not_call_a_road_safe():
    train = wide_table(300)
    train["lit"] = (train["crashes"] == 0) & (train.index % 2 == 0)
    model = crashnet.fit(train, **PLAIN, numeric="lit", model="nb")
    assert "separate" in model.details["runaway"]
    found = model.predict_table(train[train["lit"]])
    assert (found["predicted"] > 0.05 * found["truth"]).all()
    assert found["flag"].str.contains(HELD).all()


def test_one_rare_level_without_crashes_is_no_runaway():
    train = wide_table(600)
    train["kind"] = np.where((train["crashes"] == 0) & (train.index < 50), "rare", "usual")
    assert "runaway" not in crashnet.fit(train, **PLAIN, categorical="kind", model="nb").details


def test_quiet_streets_beside_a_rare_level_keep_their_low_predictions():
    train = wide_table(3000)
    is_quiet = train.index % 2 == 0
    train.loc[is_quiet, "crashes"] = np.random.default_rng(1).poisson(train["truth"][is_quiet] / 50)
    train["kind"] = np.where(is_quiet, "quiet", "busy")
    train.loc[train.query("crashes == 0").index[:20], "kind"] = "rare"
    model = crashnet.fit(train, **PLAIN, categorical="kind", model="nb")
    assert "runaway" not in model.details
    observed = train["crashes"][is_quiet].sum()
    assert model.predict(train)[is_quiet].sum() == pytest.approx(observed, rel=0.1)


def test_a_comparison_with_a_runaway_adds_nb_on_exposure_alone():
    with pytest.warns(CrashnetWarning, match="a gain over it means little"):
        found = crashnet.compare(wide_table(50), ["poisson"], **WIDE)
    assert list(found.index) == ["nb", "poisson", "nb_exposure"]
    alone = crashnet.compare(wide_table(50), [], **PLAIN, site=NOISE[0])
    with_ids = crashnet.compare(wide_table(50), [], **WIDE, site=NOISE[0])
    assert with_ids["mae"]["nb_exposure"] == pytest.approx(alone["mae"]["nb"])
    assert list(crashnet.compare(wide_table(600), [], **WIDE).index) == ["nb"]


def test_train_and_evaluate_say_that_the_gain_means_little(cli):
    wide_table(60).drop(columns="truth").to_csv("few.csv", index=False)
    wide_table(200, seed=1).to_csv("new.csv", index=False)
    roles = ["data.count=crashes", "data.volume=aadt", "data.length=length"]
    numeric = f"data.numeric=[{','.join(NOISE)}]"
    trained = cli("train", "data.path=few.csv", *roles, numeric, "model=spline", "out=run")
    for text in (trained, cli("evaluate", "run=run", "input=new.csv")):
        assert "a gain over it means little" in text and "NB on exposure alone, nb_exposure" in text


@pytest.mark.parametrize("name", ["washington_roads", "washington_275", "calmich_intersections"])
def test_the_textbooks_own_tables_have_not_run_away(name, public):
    from crashnet.families.registry import fit_preset

    assert fit_preset("nb", public(name)).fit_details.runaway is None
