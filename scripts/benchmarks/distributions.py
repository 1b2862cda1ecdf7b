"""The dispersion head on the public sets; the time of each regression and of Shapley values."""

from functools import partial
from typing import Any

import numpy as np

import crashnet
from crashnet.evaluation.scores import losses
from crashnet.families.registry import fit_model, spec_for
from crashnet.models.dispersion_head import with_dispersion_head
from crashnet.models.graph_model import GraphModel
from crashnet.networks.options import default_options
from scripts.benchmarks.sets import (
    SETS,
    dataset,
    fastest,
    fitted,
    folds_of,
    load,
    tested_folds,
    timed,
)

REGRESSIONS: dict[str, tuple[str, Any]] = {
    "nb": ("nb", {}),
    "nbp": ("nbp", {}),
    "nb_lindley": ("nb_lindley", {}),
    "interactions": ("nb", {"interactions": ["aadt*seg_lng", "aadt*no_lanes", "aadt*med_type"]}),
}


def measure() -> dict[str, Any]:
    return {"head": {name: head(name) for name in SETS}, "seconds": seconds()}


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


def seconds() -> dict[str, float]:
    table: Any = load("wa_hsis")
    fits = [partial(fitted, name, table, **more) for name, more in REGRESSIONS.values()]
    found = dict(zip(REGRESSIONS, fastest(*fits, times=2), strict=True))
    fitted("hybrid", load("washington_275"), epochs=1)  # Imports are not fitting time.
    found["hybrid"], model = timed(lambda: fitted("hybrid", table))
    rows = dataset("wa_hsis").cells.loc[table.sample(1000).index]
    found["shapley"], _ = timed(lambda: crashnet.shap_values(model, rows))
    return found
