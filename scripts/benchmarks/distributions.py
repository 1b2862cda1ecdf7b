"""The dispersion head on the public sets."""

from typing import Any

import numpy as np

from crashnet.evaluation.scores import losses
from crashnet.families.registry import fit_model, spec_for
from crashnet.models.dispersion_head import with_dispersion_head
from crashnet.models.graph_model import GraphModel
from crashnet.networks.options import default_options
from scripts.benchmarks.sets import (
    SETS,
    folds_of,
    load,
    tested_folds,
)


def measure() -> dict[str, Any]:
    return {name: head(name) for name in SETS}


def head(name: str) -> dict[str, float]:
    """The hybrid's held-out losses with the head, as a share of those without it."""
    table = load(name)
    folds, sums = folds_of(table), np.zeros((2, 2))
    for fold in tested_folds(name):
        train, test = table.take(folds != fold), table.take(folds == fold)
        plain = fit_model(spec_for("hybrid"), train, default_options("hybrid"))
        assert isinstance(plain, GraphModel)
        for row, model in zip(sums, (plain, with_dispersion_head(plain, train)), strict=True):
            counts = model.distribution(test)
            row += [losses(each, counts, test.counts).sum() for each in ("log_likelihood", "rps")]
    return dict(zip(("log_likelihood", "rps"), sums[1] / sums[0], strict=True))
