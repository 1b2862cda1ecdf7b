"""The best simple model to compare the networks with: a ridge Poisson regression on splines."""

from typing import Any

import pandas as pd
from sklearn.compose import ColumnTransformer
from sklearn.linear_model import PoissonRegressor
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import SplineTransformer

PENALTIES = (1e-4, 1e-3, 1e-2, 1e-1, 1.0)


def ridge_splines() -> Any:
    """Each input enters as it is, and each number as a cubic spline besides."""
    terms = ColumnTransformer(
        [
            ("lines", "passthrough", slice(None)),
            ("curves", SplineTransformer(n_knots=5, knots="quantile"), _numbers),
        ]
    )
    search = GridSearchCV(
        PoissonRegressor(solver="newton-cholesky"),
        {"alpha": PENALTIES},
        cv=GroupKFold(5),
        scoring="neg_mean_poisson_deviance",
    )
    return make_pipeline(terms, search)


def _numbers(inputs: pd.DataFrame) -> list[str]:
    return [name for name in inputs if inputs[name].nunique() > 2]
