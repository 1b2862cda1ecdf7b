import warnings

import numpy as np
import pandas as pd
import pytest
import torch
from torch import nn

import crashnet
from crashnet import CrashnetError, CrashnetWarning
from crashnet.explain.effects import elasticities
from tests.cases import deviance, plain_trainer, table_of
from tests.networks.road_networks import (
    NETWORKS,
    ROLES,
    WITH_GRAPH,
    Neighbours,
    Recurrent,
    SiteEffects,
    spillover,
    trained,
)


@pytest.fixture
def rows():
    return spillover()


def test_a_graph_network_finds_what_the_neighbours_add():
    new = spillover(seed=1)
    nb = crashnet.fit(spillover().query("year < 2023"), **ROLES, model="nb")
    errors = [deviance(new["similar"], m.predict(new)) for m in (trained("neighbours"), nb)]
    assert errors[0] < 0.25 * errors[1]


@pytest.mark.parametrize("name", ["site", "history"])
def test_a_sites_record_improves_its_prediction(name, rows):
    nb, is_last = crashnet.fit(rows.query("year < 2023"), **ROLES, model="nb"), rows["year"] == 2023
    errors = [
        deviance(rows["true_mean"][is_last], m.predict(rows)[is_last]) for m in (trained(name), nb)
    ]
    assert errors[0] < 0.6 * errors[1]


@pytest.mark.parametrize("name", NETWORKS)
def test_it_saves_and_predicts_alike_in_any_order(name, rows, tmp_path, monkeypatch):
    predicted = trained(name).predict_table(rows)
    trained(name).save(tmp_path)
    # Small blocks cut the graph in many places.
    monkeypatch.setattr("crashnet.models.graphs.graph.BLOCK_ROWS", 70)
    monkeypatch.setattr("crashnet.models.graph_model.ENCODED_ROWS", 500)
    again = crashnet.load(tmp_path).predict_table(rows.sample(frac=1, random_state=0))
    pd.testing.assert_frame_equal(again.sort_index(), predicted, rtol=1e-5)


def test_held_out_rows_lend_their_inputs(rows):
    data = crashnet.CrashDataModule(rows, **ROLES, test_fraction=0.3)
    module = Neighbours.from_data(data)
    tested = torch.cat([module.predict_step(batch, 0) for batch in data.test_dataloader()])
    of_all = module.to_model(data).predict(rows)[data.test.frame.index]
    np.testing.assert_allclose(tested.detach(), of_all, rtol=1e-4)


@pytest.mark.parametrize("name", WITH_GRAPH)
def test_missing_neighbours_are_flagged_and_an_inventory_supplies_them(name, rows):
    model, is_part = trained(name), (rows["begin"] < 2) & (rows["year"] == 2022)
    whole = model.predict_table(rows)[is_part]
    with pytest.warns(CrashnetWarning, match="lacks neighbours of .* inventory=FILE"):
        part = model.predict_table(rows[rows["begin"] < 2]).query("year == 2022")
    is_flagged = part["flag"].str.contains("neighbours missing")
    has_moved = ~np.isclose(part["predicted"], whole["predicted"], rtol=1e-5)
    assert has_moved.any() and is_flagged[has_moved].all() and is_flagged.mean() < 0.25
    pd.testing.assert_frame_equal(
        model.predict_table(rows[is_part], inventory=rows), whole, rtol=1e-5
    )


def test_an_inventory_of_another_year_lends_its_rows(rows):
    model, last = trained("neighbours"), rows.query("year == 2023")
    some = last.iloc[5:8].drop(columns="crashes")
    for frame in (some.assign(year=2030), some.drop(columns="year")):
        np.testing.assert_allclose(
            model.predict(frame, inventory=rows), model.predict(last)[some.index], rtol=1e-5
        )


@pytest.mark.parametrize(
    ("name", "change", "words"),
    [
        (
            "history",
            lambda rows: rows.drop(columns="crashes"),
            "no earlier year with a count for 1,200",
        ),
        (
            "history",
            lambda rows: rows.query("year == 2021").drop(columns="year"),
            "no earlier year with a count for 300",
        ),
        (
            "site",
            lambda rows: rows.replace({"R1": "R01"}),
            "120 rows of sites that training never saw",
        ),
    ],
)
def test_a_missing_record_is_named(name, change, words, rows):
    with pytest.warns(CrashnetWarning, match=words):
        trained(name).predict(change(rows))


@pytest.mark.parametrize(
    ("name", "change", "words"),
    [
        (
            "neighbours",
            lambda rows: rows.drop(columns="begin"),
            "no column begin.*asks for edge_index",
        ),
        ("neighbours", lambda rows: rows.drop(columns="year"), "there already.*set data.year"),
        ("history", lambda rows: pd.concat([rows, rows.head(1)]), "would count twice"),
    ],
)
def test_rows_that_cannot_be_linked_are_refused(name, change, words, rows):
    with pytest.raises(CrashnetError, match=words):
        trained(name).predict(change(rows))


@pytest.mark.parametrize(
    ("network", "rows_kept", "roles", "words"),
    [
        (Neighbours, "year > 0", {"route": None, "begin": None, "end": None}, "data.neighbours"),
        (Neighbours, "begin in (0, 1, 2)", {}, "no two of its sites touch"),
        (SiteEffects, "year == 2020", {}, "several rows for each site"),
        (Recurrent, "year > 0", {"year": None}, "two training years"),
    ],
)
def test_a_table_without_what_it_asks_for_is_refused(network, rows_kept, roles, words, rows):
    with pytest.raises(CrashnetError, match=words):
        crashnet.fit(rows.query(rows_kept), **ROLES | roles, network=network)


def test_a_column_of_neighbours_that_names_no_site_is_noticed(rows):
    rows["site"] = rows.index % 300
    rows["next"] = ((rows["site"] + 30) % 300).astype(str)
    keys = {**ROLES, "site": "site", "neighbours": "next", "network": Neighbours, "epochs": 1}
    with pytest.warns(CrashnetWarning, match='"next": the table lacks a neighbour.*1,200 such'):
        crashnet.fit(rows.assign(next="S" + rows["next"]), **keys)
    with pytest.warns(CrashnetWarning, match="lacks neighbours of 1,200 rows"):
        crashnet.fit(rows, **keys).predict(rows.assign(next=""))


def test_a_network_that_sees_the_whole_graph_is_refused(rows):
    class Pooled(Neighbours):
        def forward(self, inputs, edge_index, edge_attr):
            return super().forward(inputs - inputs.mean(dim=0), edge_index, edge_attr)

    with pytest.raises(CrashnetError, match="mixes rows.*no pooling"):
        crashnet.fit(rows, **ROLES, network=Pooled)


@pytest.mark.parametrize(("low", "high"), [(0, 0.09), (0.15, 0.17)])
def test_a_network_that_chooses_its_links_gets_its_whole_reach_or_is_refused(low, high):
    class Choosy(Neighbours):
        def forward(self, inputs, edge_index, edge_attr):
            is_used, h = (low < edge_attr[:, 1:]) & (edge_attr[:, 1:] < high), self.own(inputs)
            for _ in range(4):
                h = h.scatter_add(0, edge_index[1, :, None], h[edge_index[0]] * is_used / 4)
            return h

    data = crashnet.CrashDataModule(spillover(sites=1500), **ROLES)
    module = Choosy.from_data(data)
    if low:
        with pytest.raises(CrashnetError, match="reaches across more links"):
            module.to_model(data)
    else:
        assert module.needs.hops == 5


def test_arguments_that_cannot_be_given_are_named(rows):
    class Misnamed(Neighbours):
        def forward(self, inputs, edges):
            return self.own(inputs)

    with pytest.raises(CrashnetError, match="edges.*may take edge_index, edge_attr, site"):
        crashnet.fit(rows, **ROLES, network=Misnamed)
    with pytest.raises(CrashnetError, match="take sites, without a default"):
        crashnet.fit(rows, **ROLES, network=lambda inputs, sites=20: SiteEffects(inputs, sites))


def test_what_needs_single_rows_says_so(rows, tmp_path):
    with pytest.raises(CrashnetError, match="to_torch needs a model of single rows"):
        trained("graph").to_torch()
    with pytest.raises(CrashnetError, match="export needs a model of single rows"):
        crashnet.export(trained("graph"), tmp_path / "model.onnx")
    with pytest.raises(CrashnetError, match="count them twice"):
        crashnet.calibrate(trained("history"), rows)


def test_an_effect_includes_the_neighbours_on_any_sample_of_the_rows(rows):
    """The truth is 0.2 of the segment's own and 0.7 of its neighbours'."""
    table = table_of(rows, **ROLES)
    of_all, of_some = (
        elasticities(trained("neighbours"), part).set_index("column")["value"]["driveways"]
        for part in (table, table.sample(100))
    )
    assert of_all == pytest.approx(90, abs=25) and of_some == pytest.approx(of_all, rel=0.03)


@pytest.mark.parametrize("kind", [Neighbours, SiteEffects, Recurrent, crashnet.RoadGraphNetwork])
def test_a_plain_trainer_fits_tests_and_resumes(kind, rows, tmp_path):
    data = crashnet.CrashDataModule(rows, **ROLES, test_fraction=0.2)
    module, trainer = kind.from_data(data), plain_trainer(max_epochs=2)
    crashnet.ShallowMLP.from_data(data)  # Another module has had the data since.
    trainer.fit(module, data)
    trainer.save_checkpoint(tmp_path / "last.ckpt")
    loaded = kind.load_from_checkpoint(tmp_path / "last.ckpt")
    fresh = crashnet.CrashDataModule(rows, **ROLES, test_fraction=0.2)
    assert trainer.test(loaded, fresh, verbose=False) == trainer.test(module, data, verbose=False)
    predicted, trained_on = (
        torch.cat(trainer.predict(loaded, fresh)),
        data.table.frame.query("year > 2020").index,
    )
    np.testing.assert_allclose(
        predicted[trained_on], loaded.to_model(fresh).predict(rows)[trained_on], rtol=1e-4
    )


def test_a_batch_holds_a_small_part_of_a_large_graph():
    data = crashnet.CrashDataModule(spillover(sites=9000, years=2), **ROLES, batch_size=256)
    Neighbours.from_data(data)
    batches = list(data.train_dataloader())
    assert max(len(batch.inputs) for batch in batches) < 2 * 256
    assert sum(batch.size for batch in batches) == np.sum(data.folds != 0)


@pytest.mark.slow
@pytest.mark.parametrize("layer", ["SAGEConv", "GCNConv", "GATConv", "GINEConv", "maximum"])
def test_pytorch_geometrics_layers_work_unchanged(layer, rows, tmp_path):
    with warnings.catch_warnings(action="ignore"):
        geometric = pytest.importorskip("torch_geometric.nn")
    make = {
        "GATConv": lambda n: geometric.GATConv(n, 4, edge_dim=2),
        "GINEConv": lambda n: geometric.GINEConv(nn.Linear(n, 4), edge_dim=2),
        "maximum": lambda n: geometric.SAGEConv(n, 4, aggr="max"),
    }.get(layer, lambda n: getattr(geometric, layer)(n, 4))

    class Network(crashnet.CountModule):
        def __init__(self, inputs):
            super().__init__()
            self.first, self.second, self.out = make(inputs), make(4), nn.Linear(4, 1)

        def forward(self, inputs, edge_index, edge_attr):
            edges = (edge_index, edge_attr) if layer in ("GATConv", "GINEConv") else (edge_index,)
            return self.out(self.second(self.first(inputs, *edges).tanh(), *edges))

    data = crashnet.CrashDataModule(rows, **ROLES)
    module = Network.from_data(data)
    plain_trainer(max_epochs=1).fit(module, data)
    module.to_model(data).save(tmp_path)
    (whole,) = data.predict_dataloader()
    some = table_of(rows, **ROLES).sample(60)
    wanted = module.eval().predict_step(whole, 0).detach()[some.frame.index]
    np.testing.assert_allclose(crashnet.load(tmp_path).mean(some), wanted, rtol=1e-4)
