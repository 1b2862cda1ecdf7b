import numpy as np
import torch
from hypothesis import given
from hypothesis import strategies as st

from crashnet import CrashDataModule
from crashnet.networks.batches import Batch, ShuffledBatches, even_batch_size
from tests.cases import PANEL


def numbered(rows):
    numbers = torch.arange(rows, dtype=torch.float32)
    return Batch(numbers[:, None], -numbers, 2 * numbers, torch.ones(rows, 1), digest="")


@given(st.integers(1, 300), st.integers(1, 64))
def test_an_epoch_holds_every_row_once_and_aligned(rows, size):
    loader = ShuffledBatches(numbered(rows), size, seed=0)
    batches = list(loader)
    assert len(batches) == len(loader)
    assert sorted(torch.cat([batch.inputs[:, 0] for batch in batches])) == list(range(rows))
    for inputs, log_exposure, counts in batches:
        assert (inputs[:, 0] == -log_exposure).all() and (counts == 2 * inputs[:, 0]).all()


def test_the_order_follows_the_seed_and_the_epoch_alone():
    def order(loader):
        return torch.cat([batch.counts for batch in loader]).tolist()

    running, resumed = (ShuffledBatches(numbered(50), 8, seed=0) for _ in range(2))
    first, second = order(running), order(running)
    resumed.set_epoch(1)
    assert first != second == order(resumed)
    assert first != order(ShuffledBatches(numbered(50), 8, seed=1))


@given(st.integers(1, 5000), st.integers(1, 100_000))
def test_an_evened_size_leaves_no_batch_much_smaller_than_the_others(size, rows):
    even = even_batch_size(size, rows)
    batches = -(-rows // even)
    assert batches * even - rows < max(batches, 2) or even <= batches


def test_validation_holds_out_whole_sites(roads):
    data = CrashDataModule(roads, **PANEL, validation_fraction=0.25)
    held, trained = (set(data.table.sites[side]) for side in (data.folds == 0, data.folds != 0))
    assert len(held) == 50 and not held & trained
    seen = [batch.counts for batch in (*data.train_dataloader(), *data.val_dataloader())]
    assert sorted(torch.cat(seen).tolist()) == sorted(roads["crashes"])


def test_columns_lead_back_to_the_tables_values(roads):
    data = CrashDataModule(roads, **PANEL)
    (batch,) = data.predict_dataloader()
    column = data.columns["curvature"]
    values = batch.inputs[:, column["inputs"][0]] * column["scale"][0] + column["center"][0]
    np.testing.assert_allclose(values, roads["curvature"], atol=1e-5)
