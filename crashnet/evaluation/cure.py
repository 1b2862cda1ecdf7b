"""Cumulative residuals (CURE) along a column or the prediction."""

import numpy as np
import pandas as pd


def cure(along: np.ndarray, residuals: np.ndarray) -> pd.DataFrame:
    """One row per distinct value: the running sum, its 95% band, and whether it is outside.

    Tied rows are judged at their last, so that the order of rows cannot matter.
    """
    known = ~np.isnan(along)
    values, position = np.unique(along[known], return_inverse=True)
    running = np.cumsum(np.bincount(position, residuals[known]))
    squares = np.cumsum(np.bincount(position, residuals[known] ** 2))
    share = squares / max(squares.max(initial=0), 1e-300)
    band = 1.96 * np.sqrt(squares * np.maximum(1 - share, 0))
    outside = np.abs(running) > band + 1e-6
    return pd.DataFrame({"value": values, "sum": running, "band": band, "outside": outside})


def share_outside(along: np.ndarray, residuals: np.ndarray) -> float:
    return float(cure(along, residuals)["outside"].mean())
