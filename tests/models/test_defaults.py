import pytest

from crashnet.families.registry import fit_model, spec_for
from crashnet.networks.options import default_options
from crashnet.tables.splits import site_holdout
from tests.cases import deviance


@pytest.mark.long
@pytest.mark.parametrize(("name", "model", "limit"), [
    ("montana_segments", "mlp", 1), ("montana_segments", "dbn", 1), ("michigan_segments", "mlp", 1),
    ("michigan_segments", "softmax", 1.1), ("montana_segments", "hybrid", 0.9),
])  # fmt: skip
def test_defaults_hold_their_own_against_nb_on_real_roads(name, model, limit, public):
    table = public(name)
    split = site_holdout(table, 0.2, seed=0)
    train, test = table.take(split.train), table.take(split.test)
    ours, nb = (
        deviance(test.counts, fit_model(spec_for(m), train, default_options(m)).mean(test))
        for m in (model, "nb")
    )
    assert ours <= limit * nb
