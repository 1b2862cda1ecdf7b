"""A network that returns its distribution is scored, saved and screened by that."""

import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats
from torch import nn

import crashnet
from crashnet import CountModule, CrashDataModule, CrashnetError, CrashnetWarning, distributions
from tests.cases import plain_trainer
from tests.networks.road_networks import spillover
from tests.networks.test_subclasses import from_the_manual

ROLES = {"count": "crashes", "volume": "aadt", "numeric": "x", "duration": "years", "site": "site"}
QUICK = {"epochs": 40, "learning_rate": 0.05, "batch_size": 256}


def sites(kind, rows=3000, seed=0):
    """Simulated. `x` sets the dispersion or the extra zeros, and `log_p` is the truth's."""
    rng = np.random.default_rng(seed)
    x, aadt, years = rng.uniform(-1, 1, rows), rng.lognormal(8, 0.5, rows), rng.integers(1, 4, rows)
    mean, alpha, zeros = aadt / 1500 * years, np.exp(2.5 * x - 1), special.expit(2 * x - 1)
    if kind == "dispersed":
        truth = stats.nbinom(1 / alpha, 1 / (1 + alpha * mean))
        y = truth.rvs(random_state=rng)
        log_p = truth.logpmf(y)
    else:
        y = rng.poisson(mean) * (rng.random(rows) > zeros)
        log_p = np.log((1 - zeros) * stats.poisson(mean).pmf(y) + zeros * (y == 0))
    columns = {"x": x, "aadt": aadt, "years": years, "crashes": y, "log_p": log_p, "alpha": alpha}
    return pd.DataFrame(columns | {"site": np.arange(rows) + seed * rows})


class TwoOutputs(CountModule):
    def __init__(self, inputs):
        super().__init__()
        self.layer = nn.Linear(inputs, 2)

    def forward(self, inputs):
        return self.layer(inputs)


class Dispersed(TwoOutputs):
    def distribution(self, output, batch):
        mean = self.log_mean(output, batch).exp()
        return distributions.NegativeBinomial(mean, output[:, 1].exp())


class Geometric(TwoOutputs):
    def distribution(self, output, batch):
        return torch.distributions.Geometric(logits=-self.log_mean(output, batch))


def returning(make):
    return type("Mine", (TwoOutputs,), {"distribution": make})


@pytest.fixture(scope="module")
def dispersed():
    return crashnet.fit(sites("dispersed"), **ROLES, network=Dispersed, **QUICK)


@given(st.floats(0.01, 50), st.floats(0.001, 5), st.floats(0.01, 0.99), st.integers(0, 80))
def test_the_torch_distributions_are_scipys(mean, alpha, zeros, y):
    mu, count = (torch.tensor([value], dtype=torch.float64) for value in (mean, y))
    pairs = [
        (distributions.Poisson(mu), stats.poisson(mean)),
        (
            distributions.NegativeBinomial(mu, alpha),
            stats.nbinom(1 / alpha, 1 / (1 + alpha * mean)),
        ),
    ]
    for ours, theirs in pairs:
        assert ours.log_prob(count).item() == pytest.approx(theirs.logpmf(y), abs=1e-6)
        assert ours.variance.item() == pytest.approx(theirs.var())
        inflated = distributions.ZeroInflated(ours, zeros)
        wanted = (1 - zeros) * theirs.pmf(y) + zeros * (y == 0)
        assert inflated.log_prob(count).exp().item() == pytest.approx(wanted, rel=1e-5)
        squares = (1 - zeros) * theirs.moment(2)
        assert (inflated.variance + inflated.mean**2).item() == pytest.approx(squares)


def test_samples_have_the_distributions_moments():
    torch.manual_seed(0)
    counts = distributions.ZeroInflated(
        distributions.NegativeBinomial(torch.tensor([3.0]), 0.5), 0.3
    )
    drawn = counts.sample((50_000,))
    wanted = counts.mean.item(), counts.variance.item()
    assert (drawn.mean().item(), drawn.var().item()) == pytest.approx(wanted, rel=0.04)


@pytest.mark.slow
def test_a_dispersion_head_is_scored_saved_and_screened_by_its_own_alphas(dispersed, tmp_path):
    new, nb = sites("dispersed", seed=1), crashnet.fit(sites("dispersed"), **ROLES, model="nb")
    dispersed.save(tmp_path / "model")
    saved, truth = crashnet.load(tmp_path / "model"), new["log_p"].sum()
    assert crashnet.evaluate(saved, new)["log_likelihood"] == pytest.approx(truth, abs=15)
    assert crashnet.evaluate(nb, new)["log_likelihood"] < truth - 200
    counts = saved.predict_distribution(new)
    alpha = (counts.var() - counts.mean()) / counts.mean() ** 2
    assert counts.note == "" and np.abs(np.log(alpha / new["alpha"])).mean() < 0.2
    assert saved.predict_table(new)["predicted_high"].tolist() == counts.ppf(0.95).tolist()
    ranked = crashnet.screen(saved, new).set_index("site").loc[new["site"]]
    assert ranked["weight"].to_numpy() == pytest.approx(1 / (1 + alpha * counts.mean()), rel=1e-4)


@pytest.mark.slow
def test_the_torch_and_onnx_forms_give_the_distributions_mean(dispersed, tmp_path):
    import onnxruntime

    new = sites("dispersed", 20, seed=1)
    wanted = dispersed.predict(new).to_numpy()
    assert dispersed.to_torch()(new).detach().numpy() == pytest.approx(wanted, rel=1e-4)
    crashnet.export(dispersed, tmp_path / "spf.onnx")
    given = {name: new[name].to_numpy(float) for name in ("aadt", "x", "years")}
    assert onnxruntime.InferenceSession(tmp_path / "spf.onnx").run(None, given)[0] == pytest.approx(
        wanted, rel=1e-4
    )


@pytest.mark.slow
def test_a_calibration_keeps_each_rows_share_of_the_dispersion(dispersed):
    new = sites("dispersed", seed=1)
    thinned = new.assign(crashes=np.random.default_rng(0).binomial(new["crashes"], 0.5))
    counts = crashnet.calibrate(dispersed, thinned).predict_distribution(new)
    assert counts.mean().sum() == pytest.approx(thinned["crashes"].sum())
    alpha = (counts.var() - counts.mean()) / counts.mean() ** 2
    assert np.abs(np.log(alpha / new["alpha"])).mean() < 0.25


def test_a_calibration_does_not_count_the_extra_zeros_as_dispersion_too():
    model = crashnet.fit(sites("zeros"), **ROLES, model="zip", inflation_columns="x")
    new = sites("zeros", seed=1)
    found = crashnet.evaluate(crashnet.calibrate(model, new), new)["log_likelihood"]
    assert found == pytest.approx(new["log_p"].sum(), abs=15)


@pytest.mark.slow
@pytest.mark.parametrize("members", [1, 3])
def test_the_manuals_zero_inflated_network_predicts_the_zeros(members, tmp_path):
    network, new = from_the_manual("zero_inflated.py", "ZeroInflated"), sites("zeros", seed=1)
    model = crashnet.fit(sites("zeros"), **ROLES, network=network, members=members, **QUICK)
    model.save(tmp_path / "model")
    saved = crashnet.load(tmp_path / "model")
    assert saved.predict_classes(new)["p_0"].mean() == pytest.approx(
        new["crashes"].eq(0).mean(), abs=0.02
    )
    assert saved.predict(new).sum() == pytest.approx(new["crashes"].sum(), rel=0.04)
    scores = crashnet.evaluate(saved, new)
    assert scores["log_likelihood"] == pytest.approx(new["log_p"].sum(), abs=40)
    with pytest.warns(CrashnetWarning, match="gamma distributed, which it is not"):
        crashnet.screen(saved, new)
    calibrated = crashnet.evaluate(crashnet.calibrate(saved, new), new)
    assert calibrated["log_likelihood"] == pytest.approx(new["log_p"].sum(), abs=40)
    with pytest.warns(CrashnetWarning, match="around the mean, since it has been calibrated"):
        crashnet.calibrate(saved, sites("dispersed"))


@pytest.mark.slow
def test_a_calibration_prints_the_alphas_that_the_rows_have(dispersed, cli, brief_reports):
    dispersed.save("model")
    (new := sites("dispersed", 500, seed=1)).to_csv("new.csv", index=False)
    printed = cli("calibrate", "run=model", "input=new.csv", "out=run")
    for model in (dispersed, crashnet.load("run")):
        counts = model.predict_distribution(new)
        alpha = (counts.var() - counts.mean()) / counts.mean() ** 2
        assert f"median alpha = {np.median(alpha):.4g}" in printed


@pytest.mark.slow
def test_another_torch_distribution_is_scored_while_its_code_is_at_hand(tmp_path):
    frame = sites("dispersed", 600)
    model = crashnet.fit(frame, **ROLES, network=Geometric, epochs=3)
    model.save(tmp_path / "model")
    truth = stats.geom(1 / (1 + model.predict(frame)), loc=-1)
    for each in (model, crashnet.load(tmp_path / "model", network=Geometric)):
        counts = each.predict_distribution(frame)
        assert counts.note == "" and counts.var() == pytest.approx(truth.var(), rel=1e-4)
        assert counts.cdf(frame["crashes"]) == pytest.approx(truth.cdf(frame["crashes"]), 1e-4)
        assert counts.ppf(0.9) == pytest.approx(truth.ppf(0.9))
    with pytest.warns(
        CrashnetWarning, match="around the mean.*Geometric, needs the network's code"
    ):
        counts = crashnet.load(tmp_path / "model").predict_distribution(frame)
    assert "around the mean" in counts.note and counts.var() == pytest.approx(truth.var(), 1e-4)


@pytest.mark.slow
def test_a_distribution_may_build_on_the_head_and_on_the_exposure_under_a_plain_trainer(tmp_path):
    class Shorter(TwoOutputs):
        def distribution(self, output, batch):
            zeros = (output[:, 1] - batch.log_exposure).sigmoid()
            return distributions.ZeroInflated(super().distribution(output, batch), zeros)

    frame = sites("zeros", 400)
    data = CrashDataModule(frame, **ROLES)
    net = Shorter.from_data(data, head="nb")
    plain_trainer(max_epochs=2).fit(net, data)
    net.to_model(data).save(tmp_path / "model")
    (batch,) = data.batches_of(data.table)
    wanted = net.distribution(net(batch.inputs), batch).log_prob(batch.counts).detach().numpy()
    saved, rows = crashnet.load(tmp_path / "model", network=Shorter), data.table.frame
    assert saved.details["own_distribution"] == "zero-inflated NB"
    assert saved.predict_distribution(rows).logpmf(rows["crashes"]) == pytest.approx(wanted, 1e-4)


@pytest.mark.slow
def test_a_graph_network_returns_its_distribution():
    class Around(Dispersed):
        def forward(self, inputs, edge_index):
            own = self.layer(inputs)
            around = torch.zeros_like(own).index_put((edge_index[1],), own[edge_index[0]], True)
            return torch.stack([own[:, 0], 0.3 * around[:, 1]], dim=1)

    rows = spillover(sites=90)
    roles = {"count": "crashes", "volume": "aadt", "year": "year"}
    place = {name: name for name in ("route", "begin", "end")}
    model = crashnet.fit(rows, **roles, **place, network=Around, epochs=2)
    assert model.needs.hops == 2  # Only the dispersion reads the neighbours.
    forwards, backwards = (model.predict_distribution(each).var() for each in (rows, rows[::-1]))
    assert forwards == pytest.approx(backwards[::-1], rel=1e-4)


@pytest.mark.parametrize(
    ("make", "complaint"),
    [
        (lambda net, out, b: out[:, 0].exp(), "must return a torch distribution"),
        (lambda net, out, b: distributions.Poisson(out.exp()), "one count for each row"),
        (lambda net, out, b: distributions.Poisson(out[:, 0] - 99), "mean is negative"),
        (lambda net, out, b: distributions.NegativeBinomial(1.0, out[:, 1] - 99), "alpha is neg"),
        (
            lambda net, out, b: distributions.Poisson(b.counts + out[:, 0].exp()),
            "must not read batch.counts",
        ),
        (lambda net, out, b: torch.distributions.Normal(out[:, 0].exp(), 9), "no distribution of"),
    ],
)
def test_a_wrong_distribution_is_refused(make, complaint):
    with pytest.raises(CrashnetError, match=complaint):
        crashnet.fit(sites("zeros", 200), **ROLES, network=returning(make), epochs=1)


def test_a_loss_without_a_distribution_is_said_to_get_an_nb():
    class Squares(TwoOutputs):
        def loss(self, output, batch):
            return (self.log_mean(output, batch).exp() - batch.counts) ** 2

    frame = sites("zeros", 200)
    with pytest.warns(CrashnetWarning, match="no distribution.*NB around its mean"):
        model = crashnet.fit(frame, **ROLES, network=Squares, epochs=1)
    assert "around the mean" in model.predict_distribution(frame).note
    assert "around the mean" in model.predict_table(frame).attrs["note"]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["hybrid", "mlp"])
def test_the_dispersion_head_of_crashnets_networks_finds_the_true_alphas(name, tmp_path):
    frame, new = sites("dispersed"), sites("dispersed", seed=1)
    plain, with_head = (
        crashnet.fit(frame, **ROLES, model=name, epochs=4, dispersion_head=head)
        for head in (False, True)
    )
    with_head.save(tmp_path / "model")
    saved, truth = crashnet.load(tmp_path / "model"), new["log_p"].sum()
    assert saved.predict(new).equals(plain.predict(new))
    assert crashnet.evaluate(saved, new)["log_likelihood"] == pytest.approx(truth, abs=25)
    assert crashnet.evaluate(plain, new)["log_likelihood"] < truth - 200


@pytest.mark.slow
def test_a_forecast_trusts_the_record_more_where_the_dispersion_is_larger():
    frame, rng = sites("dispersed", 1500), np.random.default_rng(1)
    risk = rng.gamma(1 / frame["alpha"], frame["alpha"]) * frame["aadt"] / 1500
    panel = pd.concat(
        frame.assign(year=year, years=1, crashes=rng.poisson(risk)) for year in (2020, 2021, 2022)
    ).reset_index(drop=True)
    errors = {}
    for head in (False, True):
        model = crashnet.fit(panel, **ROLES, year="year", epochs=4, dispersion_head=head)
        expected = crashnet.forecast(model, frame.assign(year=2023, years=1), panel)["expected"]
        errors[head] = np.mean(expected - risk * np.log(expected))
    assert errors[True] < errors[False] - 0.01


def test_a_loss_that_contradicts_the_distribution_shows_in_the_total():
    class Doubling(from_the_manual("zero_inflated.py", "ZeroInflated")):
        def loss(self, output, batch):
            mean = self.distribution(output, batch).mean
            return mean - 2 * batch.counts * mean.log()

    with pytest.warns(CrashnetWarning, match=r"predicts [12]\.\d+ times the crashes"):
        crashnet.fit(sites("zeros", 500), **ROLES, network=Doubling, **QUICK)
