"""crashnet as a scikit-learn estimator."""

import inspect
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd

from crashnet.errors import CrashnetError, optional_import
from crashnet.keywords import constructor_takes, takes
from crashnet.models.settings import families
from crashnet.presets import is_yaml
from crashnet.settings import Kind, field_names, refuse_unknown
from crashnet.tables.roles import Roles
from crashnet.tasks.train.function import FitKeywords, fit

try:
    from sklearn.base import BaseEstimator, RegressorMixin
except ImportError:  # `from crashnet import *` must work without it.
    BaseEstimator, RegressorMixin = type("Base", (), {}), type("Mixin", (), {})

INPUT_ROLES = ("volume", "length", "numeric", "categorical")


class CrashRegressor(RegressorMixin, BaseEstimator):
    """`crashnet.fit` for scikit-learn: the same keywords, with the crash counts as `y`.

    If no input is named, every column without a role is a factor; an array's columns are "x0",
    "x1" and so on. `score` is the share of Poisson deviance explained. A search may set any of the
    model's settings, such as `hidden`.

    Attributes:
        model_: After `fit`, the `crashnet.Model`.

    Examples:
        >>> from sklearn.model_selection import GroupKFold, cross_val_score
        >>> nb = crashnet.CrashRegressor(volume="aadt", length="length", site="site", model="nb")
        >>> folds = {"cv": GroupKFold(3), "groups": roads["site"]}
        >>> bool(cross_val_score(nb, roads, roads["crashes"], **folds).mean() > 0)
        True
    """

    @constructor_takes(FitKeywords)
    @takes(FitKeywords, any_other="settings")
    def __init__(self, **keywords: Any) -> None:
        optional_import("sklearn", "sklearn", package="scikit-learn")
        for name, parameter in inspect.signature(CrashRegressor).parameters.items():
            if parameter.kind == parameter.KEYWORD_ONLY:
                setattr(self, name, keywords.pop(name, parameter.default))
        self._settings: dict[str, Any] = keywords

    def __getattr__(self, name: str) -> Any:
        """scikit-learn allows the constructor only the attributes that its signature names."""
        if name in vars(self).get("_settings", ()):
            return self._settings[name]
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return super().get_params(deep=False) | {key: getattr(self, key) for key in self._settings}

    def set_params(self, **params: Any) -> Self:
        known = self.get_params()
        if not is_yaml(str(known["model"])):  # That may have arguments too.
            settings = [name for family in families().values() for name in field_names(family)]
            refuse_unknown(params, [*known, *settings])
        names = [*self._settings, *(key for key in params if key not in known)]
        self._settings = {name: (known | params)[name] for name in names}
        for key, value in params.items():
            setattr(self, key, value)
        return self

    def fit(self, X: Any, y: Any) -> Self:
        frame, keywords = _as_frame(X), self.get_params()
        counts = _as_counts(y, len(frame))
        if len(frame) < 2:
            raise CrashnetError(f"X has {len(frame)} sample(s), which is too few to fit. Add rows.")
        if keywords["context"] and keywords["inventory"] is None:
            raise CrashnetError(
                "A fold of the rows has gaps where its neighbours were. With context=True, pass "
                "the whole network as inventory=."
            )
        if not any(keywords[role] for role in INPUT_ROLES):
            keywords |= _factors(frame, counts, keywords)
        elif not isinstance(X, pd.DataFrame) and not _named(keywords, INPUT_ROLES) <= {*frame}:
            raise CrashnetError(
                'X is an array, which has no column names. Call set_output(transform="pandas") on '
                'the pipeline, or name the columns "x0", "x1" and so on.'
            )
        keywords["count"] = keywords["count"] or _free_name(frame)
        self.model_ = fit(frame.assign(**{keywords["count"]: counts}), **keywords)
        self.n_features_in_ = frame.shape[1]
        if isinstance(X, pd.DataFrame):
            self.feature_names_in_ = np.asarray(frame.columns, dtype=object)
        return self

    def predict(self, X: Any) -> np.ndarray:
        """The predicted crashes of each row, or NaN for a row without exposure."""
        from sklearn.utils.validation import check_is_fitted

        check_is_fitted(self)
        frame = _as_frame(X)
        if not isinstance(X, pd.DataFrame) and frame.shape[1] != self.n_features_in_:
            raise CrashnetError(
                f"X has {frame.shape[1]} features, but {type(self).__name__} is expecting "
                f"{self.n_features_in_} features as input."
            )
        inventory = (
            self.get_params()["inventory"] if self.model_.known_roads or self.model_.needs else None
        )
        return self.model_.predict(frame, inventory=inventory).to_numpy(copy=True)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """D², on the rows that have exposure: 1 is perfect, and 0 no better than the mean."""
        from sklearn.metrics import d2_tweedie_score

        predicted = self.predict(X)
        known = ~np.isnan(predicted)
        weights = None if sample_weight is None else np.asarray(sample_weight)[known]
        counts = np.ravel(y)[known]
        return float(d2_tweedie_score(counts, predicted[known], sample_weight=weights, power=1))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.string = tags.input_tags.sparse = True
        tags.target_tags.positive_only = True
        return tags


def _as_frame(X: Any) -> pd.DataFrame:
    if isinstance(X, pd.DataFrame):
        return X.rename(columns=str)
    from sklearn.utils import check_array

    try:
        values = check_array(
            X.toarray() if hasattr(X, "toarray") else X, dtype=None, ensure_all_finite=False
        )
    except ValueError as error:
        raise CrashnetError(
            f"X must be a DataFrame, or an array of (rows, columns). {error}"
        ) from error
    return pd.DataFrame(values).infer_objects().add_prefix("x")


def _as_counts(y: Any, rows: int) -> np.ndarray:
    from sklearn.utils import column_or_1d

    if y is None:
        raise CrashnetError("CrashRegressor requires y to be passed, but the target y is None.")
    if np.asarray(y).shape not in ((rows,), (rows, 1)):
        raise CrashnetError(f"y must hold one crash count for each of X's {rows:,} rows.")
    return column_or_1d(y, warn=True)


def _named(keywords: dict[str, Any], roles: Sequence[str]) -> set[str]:
    return {str(name) for role in roles for name in np.atleast_1d(keywords[role] or [])}


def _factors(frame: pd.DataFrame, counts: np.ndarray, keywords: dict[str, Any]) -> dict[str, Any]:
    texts = (Kind.TEXT, Kind.NAMES, Kind.NUMBER_OR_TEXT)
    taken = _named(
        keywords, [name for name, role in Roles.declared().items() if role.kind in texts]
    )
    names = [name for name in frame.columns if name not in taken]
    numeric = [name for name in names if pd.api.types.is_numeric_dtype(frame[name])]
    for name in numeric:
        if np.array_equal(frame[name], counts):
            raise CrashnetError(f'X\'s column "{name}" is y itself. Drop it, or name the inputs.')
    return {"numeric": numeric, "categorical": [name for name in names if name not in numeric]}


def _free_name(frame: pd.DataFrame) -> str:
    name = "crashes"
    while name in frame.columns.str.casefold():
        name += "_y"
    return name
