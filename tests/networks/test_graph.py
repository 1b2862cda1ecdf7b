import numpy as np
import pandas as pd
import pytest
import torch
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import crashnet
from crashnet import CrashnetError
from crashnet.networks.graph.module import Forecaster, neighbour_means
from tests.cases import deviance, printed_commands
from tests.networks.road_networks import ROLES, spillover

BRIEF = {"members": 2, "epochs": 3}


def test_the_means_are_over_each_kind_of_link():
    edge_index, on_route = torch.tensor([[1, 2, 3, 0], [0, 0, 0, 1]]), [1.0, 0, 0, 1]
    means = neighbour_means(edge_index, torch.tensor([on_route, [9] * 4]).T, 4)
    found = means(torch.tensor([[1.0], [10], [100], [300]]))
    assert found.tolist() == [[10, 200], [1, 0], [0, 0], [0, 0]]


def test_an_untrained_forecaster_is_textbook_empirical_bayes():
    """With alpha = 1, the Highway Safety Manual's weight is 1 / (1 + predicted)."""
    forecaster = Forecaster(units=1, layers=1, dropout=0).requires_grad_(False)
    forecaster.recency_logit.fill_(30)
    history = torch.tensor([[[0, 0, 0], [5, 0, 1], [2, np.log(0.5), 1]]], dtype=torch.float32)
    none = neighbour_means(torch.zeros(2, 0, dtype=torch.long), torch.zeros(0, 2), 1)
    weight, predicted = 1 / (1 + 3), 3
    risk = forecaster(torch.tensor([[2.0]]).log(), torch.ones(1, 1), history, none).exp()
    assert float(risk) * predicted == pytest.approx(weight * predicted + (1 - weight) * 7)


@pytest.mark.slow
def test_it_learns_from_the_neighbours_what_the_hybrid_cannot():
    rows, new = spillover(sites=600), spillover(seed=1)
    graph, hybrid = (crashnet.fit(rows, **ROLES, model=name) for name in ("graph", "hybrid"))
    errors = [deviance(new["similar"], model.predict(new)) for model in (graph, hybrid)]
    assert errors[0] < 0.4 * errors[1]
    assert graph.predict(rows).sum() == pytest.approx(rows["crashes"].sum(), rel=1e-3)


@pytest.mark.long
def test_its_forecast_is_as_good_as_empirical_bayes_on_the_true_model():
    rows = spillover(sites=1500, years=5)
    past, last = rows.query("year < 2024"), rows.query("year == 2024")
    observed = past.groupby(["route", "begin"], sort=False)["crashes"].sum().to_numpy()
    best = last["similar"] * (1 + 0.3 * observed) / (1 + 0.3 * 4 * last["similar"])
    for share in (0, 0.5):
        model = crashnet.fit(past, **ROLES, model="graph", history=True, bayes_share=share)
        found = crashnet.forecast(model, last, past)
        assert deviance(last["crashes"], found["expected"]) < 1.05 * deviance(last["crashes"], best)
        assert last["crashes"].between(found["expected_low"], found["expected_high"]).mean() > 0.9


def test_graph_hybrid_is_the_mean_of_two_models_with_the_same_folds():
    rows = spillover(sites=90)
    alone, both, hybrid = (
        crashnet.fit(rows, **ROLES, **BRIEF, model="graph_hybrid", hybrid_share=share)
        for share in (0, 0.5, 1)
    )
    np.testing.assert_allclose(2 * both.predict(rows), alone.predict(rows) + hybrid.predict(rows))
    moved = rows.assign(driveways=rows["driveways"].where(rows.index != 5, 3.0))
    assert [(m.predict(moved) != m.predict(rows)).sum() for m in (both, hybrid)] == [5, 1]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"history": True, "hybrid_share": 0.5}, "hybrid reads no history"),
        ({"members": 1, "hybrid_share": 0.5}, "several members"),
        ({"bayes_share": 2}, "between 0 and 1"),
        ({"layers": 99}, "model.layers"),
        ({"optimizer": "lm"}, "adam"),
    ],
)
def test_settings_that_cannot_work_say_so(settings, words):
    with pytest.raises(CrashnetError, match=words):
        crashnet.fit(spillover(sites=60), **ROLES, model="graph", **settings)


@pytest.mark.slow
def test_from_a_towns_files_to_ranked_pieces_and_junctions(cli, brief_reports):
    cli("simulate", "town=true", "data.sites=9", "output=town")
    files = "inventory=town/roads.gpkg", "crashes=town/crashes.csv", "output=sites.csv"
    keys = "x=lon y=lat crs=EPSG:4326 crash_year=date street=name road_class=class volume=aadt"
    printed = cli("prepare", *files, *keys.split(), "intersections=junctions.gpkg")
    commands = printed_commands(printed)
    assert len(commands) == 2 and all("split=squares" in command for command in commands)
    brief = "model=graph", "model.members=2", "model.epochs=2", "split.folds=2"
    for command, table in zip(commands, ("sites.csv", "junctions.gpkg"), strict=True):
        printed = cli(*command, *brief, f"out={table}_run")
        assert ("its reach in segments" in printed) == (table == "sites.csv")
        printed = cli("screen", f"run={table}_run", f"input={table}", f"output={table}.csv")
        assert "neighbours" not in printed and pd.read_csv(f"{table}.csv")["predicted"].gt(0).all()
    assert "through trips" in cli("explain", "run=junctions.gpkg_run")
    events = EventAccumulator("sites.csv_run/tensorboard").Reload()
    assert "all_rows/member_2/loss/validation" in events.Tags()["scalars"]

    rows = pd.read_csv("sites.csv", dtype=str)
    rows[rows["class"] != "local"].to_csv("main.csv", index=False)
    part = "predict", "run=sites.csv_run", "input=main.csv"
    assert "lacks neighbours" in cli(*part, "output=alone.csv")
    assert "lacks neighbours" not in cli(*part, "inventory=sites.csv", "output=lent.csv")
    cli("predict", "run=sites.csv_run", "input=sites.csv", "output=all.csv")
    wanted = pd.read_csv("all.csv").query("`class` != 'local'")["predicted"]
    np.testing.assert_allclose(pd.read_csv("lent.csv")["predicted"], wanted, rtol=1e-6)


@pytest.mark.long
def test_two_processes_take_the_steps_of_one():
    rows, settings = spillover(sites=90), {"model": "graph", "dropout": 0, "history": True}
    one, two = (
        crashnet.fit(rows, **ROLES, **settings, members=1, epochs=3, trainer=trainer).predict(rows)
        for trainer in ("cpu", "ddp")
    )
    np.testing.assert_allclose(one, two, rtol=1e-3)
