import re

import numpy as np
import pandas as pd
import pytest

import crashnet
from crashnet import CrashnetError
from crashnet.explain.effects import effect_curve, sensitivity
from tests.cases import FAMILIES, PANEL, PLAIN, ROLES, SHOULDER, TERRAIN, VOLUME, table_of


def test_nb_elasticities_are_the_closed_forms(roads):
    frame = roads.assign(lit=roads["site"] % 2)
    model = crashnet.fit(
        frame, **PLAIN, numeric=["curvature", "lit"], categorical="terrain", model="nb"
    )
    _, aadt, length, curvature, *indicators, _ = (
        row["estimate"] for row in model.details["coefficients"]
    )
    wanted = [
        aadt,
        length,
        curvature * frame["curvature"].mean(),
        *(1 - np.exp(-np.array(indicators))),
    ]
    np.testing.assert_allclose(crashnet.elasticities(model, frame)["value"], wanted, rtol=1e-9)


def test_changs_elasticities_follow_from_his_coefficients(tmp_path):
    (spf := tmp_path / "chang.yaml").write_text(
        "family: published\nintercept: -2.338\nvolume_powers: []\nalpha: 0.22\n"
        "coefficients: {level: -0.161, upgrade: 0.353, curve: -0.538, phf: -0.346, rain: -0.00016}"
    )
    frame = pd.DataFrame(
        {name: [0, 1] for name in ("level", "upgrade", "curve", "phf")} | {"rain": [2000, 2331.2]}
    )
    model = crashnet.fit(frame, numeric=list(frame), model=spf)
    assert crashnet.elasticities(model, frame)["value"].round(2).tolist() == [
        -0.17,
        0.30,
        -0.71,
        -0.41,
        -0.35,
    ]


@pytest.mark.parametrize("name", FAMILIES)
def test_every_family_is_explained(name, fitted, awkward):
    model, table = fitted(name), table_of(awkward, **ROLES)
    shares = crashnet.importance(model, awkward).set_index("column")["percent"]
    assert shares.sum() == pytest.approx(100) and set(shares.index) == {
        VOLUME,
        "length",
        SHOULDER,
        "curvature",
        TERRAIN,
    }
    assert shares[[VOLUME, "length"]].sum() > 50
    np.testing.assert_allclose(sensitivity(model, table, 3).filter(like="%").sum(axis=1), 100)
    curve = effect_curve([model], table, model.encoder.column("length"))
    assert (
        curve["rows"].sum() == len(table) and curve[model.name].iloc[-1] > curve[model.name].iloc[0]
    )


def test_what_if_gives_nbs_ratio_with_about_its_wald_interval():
    frame = crashnet.simulate("roads", sites=1500).query("year == 2019")
    model = crashnet.fit(frame, **PANEL, model="nb")
    row = next(row for row in model.details["coefficients"] if row["term"] == "shoulder")
    answer = crashnet.what_if(model, frame, "Shoulder", 4, 8, refits=60)
    assert answer.ratio == pytest.approx(np.exp(4 * row["estimate"]))
    assert np.log(answer.high / answer.low) == pytest.approx(
        4 * (row["high"] - row["low"]), rel=0.3
    )
    assert "not a causal effect" in str(answer)
    with pytest.raises(CrashnetError, match='Did you mean "rolling"'):
        crashnet.what_if(model, frame, "terrain", "level", "roling")


@pytest.mark.parametrize("head", ["poisson", "linear"])
def test_the_printed_rules_reproduce_the_predictions(head, roads):
    model = crashnet.fit(roads, **PANEL, model="rules", head=head, hidden=3, prune=False, epochs=8)
    rules = crashnet.rules(model, roads)
    names = {name: roads[name].to_numpy() for name in roads} | {"ln": np.log}

    def run(text):
        text = re.sub(
            r"\[terrain: (\w+)\]", r"(terrain == '\1')", re.sub(r"\|(v\d+)\|", r"abs(\1)", text)
        )
        return eval("(" + text.replace(" and ", ") & (") + ")", dict(names))

    names |= {unit: run(definition) for unit, definition in rules.units.to_numpy()}
    got = np.full(len(roads), np.nan)
    for rule in rules.rules.itertuples():
        rows = run(rule.condition)
        # Rounding can move a row that lies on a boundary, where both rules agree.
        assert abs(rows.sum() - rule.rows) <= 10 and "(all: " in rule.sites
        got[rows] = run(rule.formula)[rows]
    predicted = model.predict(roads)
    wanted = np.exp(got) if head == "poisson" else np.maximum(got, predicted.min())
    listed = ~np.isnan(got)
    assert listed.mean() > 0.98 and rules.rules["rows"].sum() == len(roads)
    np.testing.assert_allclose(wanted[listed], predicted[listed], rtol=1e-3, atol=1e-3)
    assert np.isfinite(model.predict(roads.assign(curvature=40, shoulder=30))).all()
