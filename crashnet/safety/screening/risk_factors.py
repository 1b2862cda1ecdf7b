"""The features that raise a site's predicted crashes above those of a typical site."""

import re

import numpy as np
import pandas as pd

from crashnet.models.model import Model
from crashnet.safety.screening.measure import Measure
from crashnet.tables import volumes
from crashnet.tables.context.labels import is_from_join, label_of
from crashnet.tables.encoder import Column
from crashnet.tables.table import Table

MOST_NAMED, LEAST_RATIO = 3, 1.1
# The columns of the street network that rise and fall together count as one feature.
OF_NETWORK = {
    "through_traffic": "through traffic, as the street network suggests it",
    "touching|cross_street": "cross streets",
    "road_nearby|road_within|map_edge": "density of the streets around it",
}


def risk_ratios(model: Model, sites: Table, measure: Measure) -> pd.DataFrame:
    """By feature: each site's prediction over what it would be if that alone were typical."""

    def predicted(table: Table) -> np.ndarray:
        if measure.weights is None:
            return model.mean(table)
        shares = model.subtotals.shares_of(model.share_logits(table))
        return model.mean(table) * (shares @ measure.weights)

    features: dict[str, list[Column]] = {}
    for column in model.columns:
        if column.name != sites.roles.length:
            features.setdefault(_feature(column), []).append(column)
    own, ratios = predicted(sites), {}
    for name, columns in features.items():
        typical = sites
        for column in columns:
            typical = typical.with_values(column.name, column.typical)
        ratios[name] = own / predicted(typical)
    return pd.DataFrame(ratios, index=range(len(sites)))


def _feature(column: Column) -> str:
    if column.is_context:
        return "road before and after it"
    groups = (words for pattern, words in OF_NETWORK.items() if re.search(pattern, column.name))
    return next(groups, column.name) if is_from_join(column.name) else column.name


def risk_factors(model: Model, sites: Table, measure: Measure) -> np.ndarray:
    """For each site, such as "class: arterial (2.4 times); aadt: 14,000 (1.8 times)"."""
    ratios = risk_ratios(model, sites, measure)
    words = [_described(sites, name) for name in ratios]
    values, texts = ratios.to_numpy(), np.full(len(sites), "", dtype=object)
    for feature in np.argsort(-values, axis=1, kind="stable").T[:MOST_NAMED]:
        for row in np.flatnonzero(values[np.arange(len(sites)), feature] >= LEAST_RATIO):
            text = f"{words[feature[row]][row]} ({values[row, feature[row]]:.1f} times)"
            texts[row] = f"{texts[row]}; {text}" if texts[row] else text
    return texts


def _described(sites: Table, name: str) -> np.ndarray:
    if name not in sites or name in volumes.factor_names(sites.roles) or label_of(name) != name:
        return np.full(len(sites), label_of(name).removesuffix(" (log)"), dtype=object)
    codes, values = pd.factorize(sites.frame[name], use_na_sentinel=False)
    texts = [value if isinstance(value, str) else _number(value) for value in values]
    return np.array([f"{name}: {text or 'blank'}" for text in texts], dtype=object)[codes]


def _number(value: float) -> str:
    return "" if np.isnan(value) else f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
