import runpy

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import special

import crashnet
from crashnet import CrashnetError, CrashnetWarning
from crashnet.models.shares.logistic import BinomialRows
from crashnet.models.subtotals import Shares, Subtotals
from tests.cases import FAMILIES, LEVELS, PANEL, deviance

PREDICTED = [f"predicted_{name}" for name in LEVELS]


@given(
    arrays(float, (3, 7), elements=st.floats(-5, 5)),
    st.sampled_from([0, 2, 3, 5]),
    st.integers(0, 3),
)
def test_levels_add_up_and_all_shares_give_back_their_logits(logits, levels, types):
    subtotals = Subtotals(tuple("kabco"[:levels]), tuple("xyz"[:types]))
    logits = logits[:, : subtotals.steps]
    shares = subtotals.shares_of(logits)
    np.testing.assert_allclose(shares[:, :levels].sum(axis=1), bool(levels))
    np.testing.assert_allclose(
        shares[:, levels:], special.expit(logits[:, subtotals.level_steps :])
    )
    np.testing.assert_allclose(subtotals.logits_of(shares), logits, atol=1e-7)


def test_the_spread_of_a_weighted_sum_is_that_of_draws():
    rng, weights = np.random.default_rng(0), np.array([30.0, 5, 1])
    logits, variance, drift = np.array([[-2.0, -0.5]]), np.array([[0.1, 0.05]]), np.array([-0.2, 0])
    risk = rng.gamma(10, 0.1, 200_000)
    drawn = rng.normal(logits, variance**0.5, (len(risk), 2)) + np.log(risk)[:, None] * drift
    subtotals = Subtotals(tuple(LEVELS))
    sums = risk * (subtotals.shares_of(drawn) @ weights)
    found = Shares(subtotals, logits, variance, drift).relative_variance(weights, np.array([0.1]))
    assert found[0] == pytest.approx(sums.var() / sums.mean() ** 2, rel=0.05)


def test_a_step_without_a_penalty_is_statsmodels_binomial_regression():
    rng = np.random.default_rng(0)
    x, crashes = sm.add_constant(rng.normal(size=(300, 2))), rng.integers(1, 9, 300)
    severe = rng.binomial(crashes, special.expit(x @ [-2, 0.5, 0]))
    wanted = sm.GLM(np.c_[severe, crashes - severe], x, sm.families.Binomial()).fit().params
    found = BinomialRows(x, severe, crashes, np.zeros(300)).fit(np.zeros(3), np.zeros(3))
    np.testing.assert_allclose(found, wanted, atol=1e-6)


@pytest.mark.parametrize("name", ["nb", "zinb", "random_parameters", "softmax", "dbn", "hybrid"])
def test_levels_add_up_to_a_total_that_they_leave_alone(name, severe, tmp_path):
    settings = {key: v for key, v in FAMILIES[name].items() if not key.endswith("columns")}
    model = crashnet.fit(severe, **PANEL, severity=LEVELS, **settings)
    model.save(tmp_path / "m")
    past, last = severe.query("year < 2023"), severe.query("year == 2023").drop(columns=LEVELS)
    found = crashnet.forecast(crashnet.load(tmp_path / "m"), last, past)
    pd.testing.assert_frame_equal(found, crashnet.forecast(model, last, past), check_exact=True)
    for kind in ("predicted", "expected"):
        np.testing.assert_allclose(found[[f"{kind}_{n}" for n in LEVELS]].sum(axis=1), found[kind])
    plain = crashnet.forecast(crashnet.fit(severe, **PANEL, **settings), last, past)
    pd.testing.assert_frame_equal(found[plain.columns], plain)
    assert bool(model.details["severity"]["networks"]) == model.tags.is_network


@pytest.mark.parametrize("name", ["nb", "mlp"])
def test_shares_follow_the_inputs(name):
    train, new = (crashnet.simulate("severity", sites=1200, seed=seed) for seed in (0, 1))
    more = {"epochs": 5, "members": 2} if name == "mlp" else {}
    model = crashnet.fit(train, **PANEL, severity=LEVELS, model=name, **more)
    scores = crashnet.evaluate(model, new)
    assert scores["poisson_deviance_crashes_ka"] < scores["poisson_deviance_crashes_ka_fixed_share"]
    if name == "nb":  # The simulation's slopes are -0.3 and -0.15.
        assert model.details["severity"]["log_odds"]["ln(aadt)"] == pytest.approx(
            [-0.3, -0.15], abs=0.09
        )


@pytest.mark.parametrize("fatal", [0, 3])
@pytest.mark.parametrize("name", ["nb", "hybrid"])
def test_a_level_with_a_handful_leans_on_the_next(fatal, name, severe):
    severe["k"] = 0
    severe.loc[severe.query("crashes_ka > 0").index[:fatal], "k"] = 1
    severe["a"] = severe["crashes_ka"] - severe["k"]
    with pytest.warns(CrashnetWarning, match='"k" has under 30 crashes'):
        model = crashnet.fit(severe, **PANEL, severity=["k", "a", *LEVELS[1:]], **FAMILIES[name])
    found = model.predict_table(severe)
    share = found["predicted_k"] / found["predicted_a"]
    assert share.max() < 1.2 * share.min() and 0.2 < found["predicted_k"].sum() < fatal + 1.5
    assert crashnet.screen(model, severe, severity="k")["expected_sd"].gt(0).all()


def test_wrong_levels_are_named(severe):
    with pytest.warns(CrashnetWarning, match="should begin with the most severe"):
        crashnet.fit(severe, **PANEL, severity=LEVELS[::-1], model="nb")
    with pytest.raises(CrashnetError, match="2 to 5 columns"):
        crashnet.fit(severe, **PANEL, severity=LEVELS[:1], model="nb")
    for wrong in (99, np.nan):
        frame = severe.assign(crashes_o=severe["crashes_o"].mask(severe.index.isin([7, 9]), wrong))
        with pytest.raises(CrashnetError, match=r'row 9, column "crashes".*2 such rows'):
            crashnet.fit(frame, **PANEL, severity=LEVELS, model="nb")


def test_one_level_is_explained_and_exported(severe, tmp_path):
    model = crashnet.fit(severe, **PANEL, severity=LEVELS, **FAMILIES["mlp"])
    wanted = model.predict_table(severe)[PREDICTED[:2]].sum(axis=1)
    crashnet.export(model, tmp_path / "spf.py", severity=LEVELS[:2])
    predict = runpy.run_path(str(tmp_path / "spf.py"))["predict"]
    np.testing.assert_allclose(
        [predict(row) for row in severe.head(9).to_dict("records")], wanted[:9]
    )
    up, down = (model.predict_table(severe.eval(f"aadt = aadt * {k}")) for k in (1.01, 0.99))
    slope = np.log(up[PREDICTED[0]] / down[PREDICTED[0]]).mean() / np.log(1.01 / 0.99)
    found = crashnet.elasticities(model, severe, severity=LEVELS[0]).set_index("column")["value"]
    assert found["aadt"] == pytest.approx(slope, rel=0.01)
    effect = crashnet.what_if(model, severe, "curvature", 0, 5, severity=LEVELS[0])
    assert effect.low < effect.nb_ratio < effect.high
    with pytest.raises(CrashnetError, match='Did you mean "crashes_ka"'):
        crashnet.importance(model, severe, severity="crashes_k")
    with pytest.raises(CrashnetError, match=r"train the model with data\.types"):
        crashnet.screen(model, severe, types="crashes_wet")


def test_local_models_updates_and_calibration(severe):
    model = crashnet.fit(severe, **PANEL, severity=LEVELS, group="route", model="nb_local")
    local = severe.assign(crashes_ka=3 * severe["crashes_ka"]).eval("crashes = " + "+".join(LEVELS))
    network = crashnet.fit(severe, **PANEL, severity=LEVELS, **FAMILIES["mlp"])
    for each in (model, network):
        calibrated = crashnet.calibrate(each, local)
        totals = calibrated.predict_table(local)[PREDICTED].sum()
        np.testing.assert_allclose(totals, local[LEVELS].sum(), rtol=0.01)
    assert calibrated.details["level_factors"]["crashes_ka"] == pytest.approx(3, rel=0.15)
    updated = crashnet.update(network, local).predict_table(local)
    assert deviance(local["crashes_ka"], updated[PREDICTED[0]]) < 0.9 * deviance(
        local["crashes_ka"], network.predict_table(local)[PREDICTED[0]]
    )


@pytest.mark.draws
@pytest.mark.slow
def test_the_commands_work_by_level(cli):
    table = ["data=sim_severity", "data.sites=150"]
    printed = cli("train", *table, "model=poisson", "split=kfold", "out=run")
    assert "separate NB" in printed and "fixed share" in printed
    scores = pd.DataFrame(cli.metrics("run")["severity"]).set_index(["level", "model"])
    rows = pd.read_csv("run/predictions.csv")
    assert scores["poisson_deviance"]["crashes_ka", "poisson"] == pytest.approx(
        deviance(rows["crashes_ka"], rows[PREDICTED[0]])
    )
    cli(
        "train",
        *table,
        "data.count=crashes_ka",
        "data.severity=[]",
        "model=nb",
        "split=kfold",
        "out=ka",
    )
    alone = cli.metrics("ka")["models"]["nb"]["test"]["poisson_deviance"]
    assert scores["poisson_deviance"]["crashes_ka", "separate NB"] == pytest.approx(alone)

    cli("simulate", *table, "seed=1", "output=new.csv")
    new = ["run=run", "input=new.csv"]
    assert "separate NB" in cli("evaluate", *new)
    assert "Factors by level" in cli("calibrate", *new, "out=local")
    assert "separate NB" in cli("update", *new, "data.region=North", "out=updated")
    assert "Elasticities by level" in cli("explain", "run=run")
    assert "crashes_ka" in cli("explain", "run=run", "severity=[crashes_ka]")
    cli("export", "run=run", "severity=crashes_ka", "format=excel")
    assert "Choose with severity=" in cli.fails(
        "screen", *new, "data.severity=crashes_ka,crashes_bc", "output=s.csv"
    )
    assert "trained with data.severity" in cli.fails("export", "run=ka", "severity=crashes_ka")


@pytest.mark.slow
def test_the_hsis_preset_offers_its_levels(data_folder):
    from crashnet.data.sources import load_dataset
    from crashnet.presets import preset

    table = load_dataset(preset("data", "wa_hsis") | {"severity": LEVELS}).table
    assert (
        table.subtotal_counts.sum() == 231_282
        and 0.02 < table.subtotal_counts[:, 0].sum() / 231_282 < 0.03
    )
