"""Fits a user's scikit-learn estimator to crash counts.

The estimator learns crashes per unit of exposure, with the exposure as each row's weight. Under a
Poisson loss that is the same as an offset of the log exposure.
"""

import inspect
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from crashnet import user_code
from crashnet.errors import CrashnetError, optional_import, warn
from crashnet.models.context_selection import with_selected_context
from crashnet.presets import read_yaml
from crashnet.tables.encoder import Encoder
from crashnet.tables.encoder_fitting import EncoderSettings, fit_encoder
from crashnet.tables.own_columns import OWN_COLUMNS
from crashnet.tables.table import Table
from crashnet.user_code import is_estimator

# A tree cannot split on a level that has no input of its own.
ENCODING = EncoderSettings(drop_first=False)


def estimator_in(path: Path) -> Any:
    """The estimator that a YAML file builds, or None if it names a network or a preset."""
    spec = {key: value for key, value in read_yaml(path).items() if key not in OWN_COLUMNS}
    if not user_code.is_target(spec) or "defaults" in spec:
        return None
    user_code.record_folder(spec, path.parent)
    call = user_code.instantiate(spec | {"_partial_": True})
    if inspect.isclass(call.func):
        return user_code.instantiate(spec) if is_estimator(call.func) else None
    try:  # A function that builds a network still lacks the number of inputs.
        inspect.signature(call.func).bind(*call.args, **call.keywords)
    except (TypeError, ValueError):
        return None
    built = user_code.instantiate(spec)
    return built if is_estimator(built) else None


def require_regressor(name: str, estimator: Any) -> None:
    optional_import("sklearn", "sklearn", package="scikit-learn")
    if hasattr(estimator, "predict_proba"):
        raise CrashnetError(
            f"{name} is a classifier, but a model to compare must predict the expected crashes. "
            "Use a regressor, with a Poisson loss if it has one."
        )


def open_seeds(estimator: Any) -> list[str]:
    """The `random_state`s that the user has left open, which take the run's seed."""
    parameters = estimator.get_params() if hasattr(estimator, "get_params") else {}
    if parameters.keys() & {"seed", "random_seed"}:  # The boosters' other names for it.
        return []
    if "random_state" in inspect.signature(type(estimator)).parameters:
        parameters.setdefault("random_state", None)  # CatBoost lists only what has been set.
    return [k for k, value in parameters.items() if k.endswith("random_state") and value is None]


def _last_step(estimator: Any) -> Any:
    """Of a pipeline, or else the estimator itself."""
    return _last_step(estimator.steps[-1][1]) if hasattr(estimator, "steps") else estimator


def _prepare_search(name: str, search: Any, table: Table) -> None:
    """Gives a search with folds such as GroupKFold the sites as its groups."""
    if "Group" in type(getattr(search, "cv", None)).__name__:
        search.cv = list(search.cv.split(table.counts, groups=table.sites))
    elif hasattr(search, "refit") and table.is_panel:
        warn(
            f"{name} searches on folds of rows, where it can memorise sites. "
            "Give it cv=GroupKFold(5)."
        )
    if hasattr(search, "refit") and getattr(search, "scoring", "") is None:
        warn(
            f"{name} searches by its default score, but is judged by the deviance. "
            'Give it scoring="neg_mean_poisson_deviance".'
        )


def fit_keyword(estimator: Any, keyword: str) -> str | None:
    """The name under which `fit` passes `keyword` on to the regressor, or None if it cannot."""
    if keyword in inspect.signature(estimator.fit).parameters:
        return keyword
    if hasattr(estimator, "steps"):  # A pipeline.
        step, last = estimator.steps[-1]
        inner = fit_keyword(last, keyword)
        return inner and f"{step}__{inner}"
    if keyword != "sample_weight":
        return None
    for attribute in ("estimator", "regressor"):  # A search, or a transformed target.
        if is_estimator(getattr(estimator, attribute, None)):
            return fit_keyword(getattr(estimator, attribute), keyword)
    if hasattr(estimator, "estimators"):  # Voting and stacking.
        takes_it = all(fit_keyword(each, keyword) == keyword for _, each in estimator.estimators)
        return keyword if takes_it else None
    return None


def exposure(table: Table) -> np.ndarray:
    return table.length * table.duration


def fit_estimator(
    name: str, unfitted: Any, table: Table, seed: int
) -> Callable[[Table], np.ndarray]:
    """A copy is fitted. Returns the function that gives its expected crashes."""
    from sklearn.base import clone

    encoder = fit_encoder(with_selected_context(table), ENCODING)
    weight_keyword = fit_keyword(unfitted, "sample_weight")
    # With weights that average 1, the estimator's penalties do not depend on the length's unit.
    mean_exposure = exposure(table).mean()

    def weights(rows: Table) -> np.ndarray:
        return exposure(rows) / mean_exposure if weight_keyword else np.ones(len(rows))

    def inputs(rows: Table) -> pd.DataFrame:
        frame = _input_frame(encoder, rows, _takes_categories(unfitted))
        if not weight_keyword:
            frame.insert(0, "log_exposure", np.log(exposure(rows) / mean_exposure), True)
        return frame

    keywords = {weight_keyword: weights(table)} if weight_keyword else {}
    if site_keyword := fit_keyword(unfitted, "groups"):
        keywords[site_keyword] = table.sites
    with _running(name):
        estimator = clone(unfitted, safe=False)
        if seeds := open_seeds(estimator):
            estimator.set_params(**dict.fromkeys(seeds, seed))
    _prepare_search(name, _last_step(estimator), table)
    with _running(name):
        estimator.fit(inputs(table), table.counts / weights(table), **keywords)

    def predict(rows: Table) -> np.ndarray:
        if not table.roles.length:  # It may have been dropped.
            rows = rows.with_roles(length=None, length_offset=False)
        with _running(name):
            predicted = np.asarray(estimator.predict(inputs(rows)), dtype=float).ravel()
        if len(predicted) != len(rows) or not np.isfinite(predicted).all():
            raise CrashnetError(
                f"{name} does not predict one finite number for each row. Check its settings."
            )
        return predicted * weights(rows)

    return predict


def _takes_categories(estimator: Any) -> bool:
    """LightGBM can group a category's levels itself, and is less accurate on indicators."""
    from sklearn.base import BaseEstimator
    from sklearn.utils import get_tags

    if hasattr(estimator, "refit") and hasattr(estimator, "estimator"):  # A search.
        return _takes_categories(estimator.estimator)
    if type(estimator).__module__.startswith("lightgbm."):
        return True
    return isinstance(estimator, BaseEstimator) and get_tags(estimator).input_tags.categorical


def _input_frame(encoder: Encoder, rows: Table, as_categories: bool) -> pd.DataFrame:
    """With names such as ln_aadt. LightGBM and XGBoost refuse brackets and colons."""
    named: list[tuple[str, Any]] = []
    for feature, values in zip(encoder.features, encoder.transform(rows).T, strict=True):
        if not (as_categories and feature.kind == "level"):
            named.append((feature.name, values))
    for column in encoder.columns:
        if as_categories and column.levels:
            codes = column.match(rows.labels(column.name))
            named.append((column.name, pd.Categorical.from_codes(codes, range(len(column.levels)))))
    columns: dict[str, Any] = {}
    for label, values in named:
        name = re.sub(r"\W+", "_", label).strip("_") or "input"
        while name in columns:
            name += "_"
        columns[name] = values
    return pd.DataFrame(columns, index=range(len(rows)))


@contextmanager
def _running(name: str) -> Iterator[None]:
    """Names the estimator in its errors and warnings. One that has not converged must not lose
    without a word."""
    from sklearn import config_context

    with (
        user_code.user_code_errors(name),
        config_context(enable_metadata_routing=False),
        warnings.catch_warnings(record=True) as caught,
    ):
        warnings.simplefilter("always", UserWarning)
        yield
    for text in dict.fromkeys(
        str(w.message) for w in caught if issubclass(w.category, UserWarning)
    ):
        warn(f"{name}: {text.strip().partition(chr(10))[0]}")
