import numpy as np
import pytest

import crashnet
from crashnet.networks import likelihoods
from crashnet.presets import preset
from tests.cases import PANEL, PLAIN, deviance


@pytest.mark.parametrize("loss", ["cross_entropy", "squared_error"])
def test_the_open_class_counts_at_its_training_mean(loss, roads):
    model = crashnet.fit(roads, **PANEL, model="softmax", top_class=2, loss=loss, members=1)
    result, top_mean = model.predict_table(roads), roads["crashes"][roads["crashes"] >= 2].mean()
    np.testing.assert_allclose(
        result["predicted"], result["p_1"] + top_mean * result["p_2_or_more"]
    )
    assert result["predicted"].mean() == pytest.approx(roads["crashes"].mean(), rel=0.1)
    assert (result["most_likely"] == roads["crashes"].clip(upper=2)).mean() > 0.5


def test_the_top_class_follows_the_data(roads):
    tops = [
        crashnet.fit(
            roads.assign(crashes=roads["crashes"] * k), **PLAIN, model="softmax", epochs=1
        ).details["top_class"]
        for k in (1, 3)
    ]
    assert tops[1] == 3 * tops[0] == 3 * roads["crashes"].nlargest(10).min()


def test_dbn_has_any_depth_and_logs_pretraining_and_evidence(roads):
    curves = crashnet.fit(roads, **PANEL, model="dbn", hidden=[5, 4, 3], epochs=12).details[
        "curves"
    ]
    assert list(curves)[:5] == ["RBM 1", "RBM 2", "RBM 3", "training", "member 2"]
    errors = curves["RBM 1"]["reconstruction_error"]
    assert errors[-1] < errors[0]
    # Members have a regression beneath them, which may leave their own weights nothing to do.
    single = crashnet.fit(roads, **PANEL, model="dbn", hidden=[5, 4, 3], epochs=12, members=1)
    assert 3 < single.details["curves"]["training"]["evidence/effective_parameters"][-1] < 78
    untaught = crashnet.fit(roads, **PANEL, model="bayesian_ann", epochs=2, members=2)
    assert list(untaught.details["curves"]) == ["training", "member 2"]


def test_zengs_network_has_no_output_bias():
    network = crashnet.ShallowMLP(inputs=3, hidden=2, start="zeng").network
    assert sum(parameter.numel() for parameter in network.trainable()) == 2 * 4 + 2


ABDULHAFEDH = {"count": "crashes", "volume": "aadt", "site": "site", "model": "softmax_abdulhafedh"}
ABDULHAFEDH["categorical"] = preset("data", "sim_abdulhafedh_classes")["categorical"]


@pytest.mark.parametrize("seed", [2, 3])
def test_abdulhafedhs_network_has_27_inputs_and_follows_the_truth(seed):
    sections = crashnet.simulate("abdulhafedh", sites=628, seed=seed)
    model = crashnet.fit(sections, **ABDULHAFEDH, seed=seed)
    new = crashnet.simulate("abdulhafedh", sites=5000, seed=99)
    assert model.details["input_nodes"] == 27 + 1
    assert np.corrcoef(model.predict(new), new["true_mean"])[0, 1] > 0.7
    constant = deviance(new["crashes"], new["crashes"].mean())
    assert deviance(new["crashes"], model.predict(new)) < 0.96 * constant


def test_a_network_that_has_stayed_a_constant_says_so():
    sections = crashnet.simulate("abdulhafedh", sites=628, seed=2)
    stopped_early = {"patience": 100, "regulariser": "none", "learning_rate": 1.0, "seed": 2}
    with pytest.warns(crashnet.CrashnetWarning, match="nearly the same rate"):
        crashnet.fit(sections, **ABDULHAFEDH, **stopped_early)


def test_a_new_likelihood_that_cannot_work_is_refused(roads, monkeypatch):
    class Halved(likelihoods.Poisson):
        def mean(self, output, offset):
            return super().mean(output, offset) / 2

    class OnlyALoss(likelihoods.Likelihood):
        forward = likelihoods.Poisson.forward

    monkeypatch.setitem(likelihoods.HEADS, "nb", Halved)
    with pytest.raises(crashnet.CrashnetError, match="Halved replaces `mean`"):
        crashnet.fit(roads, **PLAIN, model="mlp", head="nb")
    monkeypatch.setitem(likelihoods.HEADS, "nb", OnlyALoss)
    with pytest.raises(crashnet.CrashnetError, match="OnlyALoss has no derivatives"):
        crashnet.fit(roads, **PLAIN, model="dbn", head="nb", pretrain_epochs=0)


def test_local_models_without_groups_say_that_they_are_one_model(roads):
    with pytest.warns(crashnet.CrashnetWarning, match="nb_local is one model for all rows"):
        crashnet.fit(roads, **PLAIN, model="nb_local")
