"""A simulated table of the size and width at which a run's report is most work."""

import numpy as np
import pandas as pd

import crashnet

ROWS, NUMBERS, INDICATORS, CATEGORIES = 1864, 28, 10, 10


def wide_table() -> tuple[pd.DataFrame, dict[str, object]]:
    """The rows, with 50 inputs, and their roles."""
    rng = np.random.default_rng(0)
    rows = crashnet.simulate("roads", sites=ROWS).groupby("site").head(1).reset_index(drop=True)
    numbers = {f"number{n}": rng.lognormal(size=ROWS).round(2) for n in range(NUMBERS)}
    numbers |= {f"has{n}": rng.random(ROWS).round() for n in range(INDICATORS)}
    kinds = {f"kind{n}": rng.choice([*"abcdefghijkl"][: n + 3], ROWS) for n in range(CATEGORIES)}
    effect = sum(0.2 * np.tanh(numbers[f"number{n}"] - 1) for n in range(8))
    counts = rng.poisson(rows["true_mean"] * np.exp(effect))
    frame = rows[["aadt", "length"]].assign(crashes=counts, **numbers, **kinds)
    roles: dict[str, object] = {"count": "crashes", "volume": "aadt", "length": "length"}
    return frame, roles | {"numeric": list(numbers), "categorical": list(kinds)}
