import itertools
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import crashnet
from crashnet import CrashnetError
from crashnet.explain import shapley
from tests.cases import FAMILIES, PANEL, POSITION, table_of


def enumerated(model, rows, columns):
    """From the definition, with the model's public predictions alone."""
    pairs = rows.merge(rows, how="cross", suffixes=("", " of the background"))

    def worth(kept):
        mixed = pairs.assign(
            **{c: pairs[f"{c} of the background"] for c in columns if c not in kept}
        )
        return np.log(model.predict(mixed)).to_numpy().reshape(len(rows), -1).mean(axis=1)

    sizes = range(len(columns) + 1)
    worths = {frozenset(s): worth(s) for n in sizes for s in itertools.combinations(columns, n)}
    return pd.DataFrame(
        {
            name: sum(
                (worths[kept | {name}] - value) / math.comb(len(columns) - 1, len(kept))
                for kept, value in worths.items()
                if name not in kept
            )
            / len(columns)
            for name in columns
        },
        index=rows.index,
    )


@pytest.mark.slow
def test_they_are_those_of_exact_enumeration(roads, monkeypatch):
    model = crashnet.fit(roads, **PANEL, model="mlp", members=1, epochs=30, learning_rate=0.05)
    rows = roads[::25]
    wanted = enumerated(model, rows, list(model.roles.inputs))
    pd.testing.assert_frame_equal(crashnet.shap_values(model, rows), wanted, atol=1e-9)
    monkeypatch.setattr(shapley, "SPARE_PREDICTIONS", 0)
    error = (crashnet.shap_values(model, rows) - wanted).to_numpy()
    assert 0 < error.std() < 0.03 * wanted.to_numpy().std()


def test_sampled_orders_are_exact_for_pairs_and_the_true_pair_leads(roads, monkeypatch):
    monkeypatch.setattr(shapley, "SPARE_PREDICTIONS", 0)
    model = crashnet.fit(roads, **PANEL, model="poisson", interactions="shoulder*curvature")
    rows = roads[::50]
    values = crashnet.shap_values(model, rows)
    pd.testing.assert_frame_equal(values, enumerated(model, rows, list(values)), atol=1e-9)
    table = table_of(rows, **PANEL)
    pairs = shapley.interactions(shapley.Game(model, table, table), values)
    assert set(pairs.iloc[0][:2]) == {"shoulder", "curvature"} and not pairs["strength"][1:].any()
    a, b = (np.subtract.outer(*[rows[name].to_numpy()] * 2) for name in ("shoulder", "curvature"))
    index = model.details["coefficients"][-1]["estimate"] * (a * b).mean(axis=1)
    assert pairs["strength"][0] == pytest.approx(np.sqrt(np.mean(index**2)), abs=1e-6)


@pytest.mark.parametrize("name", FAMILIES)
def test_they_add_up_to_the_log_prediction_in_every_family(name, fitted, awkward):
    model, rows = fitted(name), awkward[::40].rename(index=str)
    rows.iloc[1, rows.columns.get_loc("length")] = 0
    values = crashnet.shap_values(model, rows, background=awkward[::60])
    assert list(values) == [*model.roles.inputs, "years"] and values.iloc[1].isna().all()
    total = values.sum(axis=1, skipna=False) + values.attrs["base"]
    pd.testing.assert_series_equal(total, np.log(model.predict(rows)), check_names=False)


def test_a_dropped_column_has_none_and_a_graph_network_is_refused(roads):
    model = crashnet.fit(roads, **PANEL, model="nb", drop_columns="curvature")
    assert not crashnet.shap_values(model, roads[:20])["curvature"].any()
    graph = crashnet.fit(roads, **PANEL, **POSITION, model="graph", epochs=1, members=1)
    with pytest.raises(CrashnetError, match="needs a model of single rows"):
        crashnet.shap_values(graph, roads)


@pytest.mark.slow
@pytest.mark.draws
def test_explain_draws_them(cli):
    cli.small_run("run", "model=nb", "model.interactions=aadt*terrain")
    assert "Interactions" in cli("explain", "run=run", "shapley_rows=40", "figure_format=pdf")
    figures = {path.name for path in Path("run/explanation/report_figures").iterdir()}
    assert {"shapley_summary.pdf", "shapley_dependence.pdf", "interactions.pdf"} <= figures
    values = pd.read_csv("run/explanation/shapley.csv")
    assert len(values) == 40 and values["shapley_aadt"].corr(np.log(values["aadt"])) > 0.9
