import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import crashnet
from scripts.intervals import effects
from scripts.intervals.roads import ROLES, Network
from tests.cases import PLAIN


def coefficients(model):
    return pd.DataFrame(model.details["coefficients"]).query("part == 'ln mean'").set_index("term")


def test_clustered_errors_match_r_and_a_setting_gives_the_others(public):
    frame = public("washington_roads").frame
    roles = {"count": "Total_crashes", "volume": "AADT", "length": "Length", "site": "ID"}
    roles |= {"numeric": ["speed50", "ShouldWidth04"], "model": "nb"}
    clustered = crashnet.fit(frame, **roles)
    # sandwich::vcovCL(glm.nb(...), cluster = ID, type = "HC0")
    wanted = [0.593218, 0.067517, 0.084810, 0.134979, 0.106405]
    assert coefficients(clustered)["std_error"].tolist() == pytest.approx(wanted, abs=2e-6)
    assert clustered.details["clustered_sites"] == 507
    plain = coefficients(crashnet.fit(frame, **roles, standard_errors="independent"))
    assert plain["std_error"].tolist() == pytest.approx(
        [0.4474, 0.0519, 0.0685, 0.1103, 0.0905], rel=0.02
    )


@pytest.mark.parametrize(
    ("name", "reference"), [("poisson", sm.Poisson), ("zip", sm.ZeroInflatedPoisson)]
)
@pytest.mark.filterwarnings("ignore")
def test_clustered_errors_match_statsmodels(name, reference, roads):
    design = np.c_[np.ones(len(roads)), np.log(roads[["aadt", "length"]])]
    start = np.r_[[-2.0] * (name == "zip"), -6, 0.8, 0.9]
    wanted = reference(roads["crashes"].to_numpy(), design).fit(
        start, method="bfgs", gtol=1e-8, maxiter=500, disp=0,
        cov_type="cluster", cov_kwds={"groups": roads["site"].to_numpy()},
    )  # fmt: skip
    model = crashnet.fit(roads, **PLAIN, site="site", model=name)
    assert coefficients(model)["std_error"].tolist() == pytest.approx(wanted.bse[-3:], rel=0.02)


def test_a_level_at_one_site_is_never_a_finding():
    for seed in range(10):
        rows = Network(60, 8).draw(np.random.default_rng(seed))
        rows["district"] = rows["district"].mask(rows["site"] == 0, "X")
        model = crashnet.fit(rows, **ROLES, model="nb")
        assert coefficients(model)["p"]["district: X"] > 0.05


@pytest.mark.long
@pytest.mark.parametrize("network", [Network(50, 8), Network(300, 5)], ids=["50", "300"])
def test_intervals_hold_and_selection_keeps_few_idle_factors(network):
    found = effects.coefficients(network, runs=100)
    assert 0.92 <= found["coverage"] <= 0.98 and found["kept"] <= 0.09
    assert effects.coefficients(network, runs=30, standard_errors="independent")["kept"] > 0.15
