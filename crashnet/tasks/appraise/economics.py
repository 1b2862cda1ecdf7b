"""Present values, and how sure it is that a benefit exceeds its cost."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from crashnet.models.model import INTERVAL
from crashnet.tasks.appraise.treatments import Effect

# The draws are a Sobol sequence. With so many, a probability is right to about 0.005.
DRAWS, BLOCK = 1024, 2000
# Gamma distributions whose shapes are this near on the log scale share their draws.
SHAPE_STEP = 0.04


class Benefits(NamedTuple):
    """`values` is (options, effects): the present value of the crashes that each CMF acts on.

    `relative_variances` is (options, 2): of the crashes that are lowered, and of those raised.
    """

    values: np.ndarray
    relative_variances: np.ndarray


def present_value_factor(rate: float, years: float | np.ndarray) -> np.ndarray:
    """What 1 at the end of each of that many years is worth today."""
    return np.asarray(years if rate == 0 else (1 - (1 + rate) ** -years) / rate)


def present_cost(
    initial: np.ndarray, yearly: np.ndarray, life: np.ndarray, rate: float, period: float
) -> np.ndarray:
    """Over the `period`. The initial cost is paid in equal yearly amounts over the treatment's
    life, which is the same as renewing it and counting what is left of it at the end."""
    of_period = present_value_factor(rate, period)
    return initial * (of_period / present_value_factor(rate, life)) + yearly * of_period


def uncertainty(
    benefits: Benefits, effects: Sequence[Effect], cost: np.ndarray
) -> dict[str, np.ndarray]:
    """The interval of each ratio, and the probability that it is above 1.

    The true value of the crashes has a gamma distribution, and each CMF an independent lognormal
    one with its mean and standard error.
    """
    from scipy.stats import qmc

    uniform = qmc.Sobol(2 + len(effects), scramble=False).random(DRAWS).T + 0.5 / DRAWS
    cmf, error = np.array([(effect.cmf, effect.std_error or 0) for effect in effects]).T[..., None]
    spread = np.sqrt(np.log1p((error / cmf.clip(1e-9)) ** 2))
    saved = (1 - cmf * np.exp(spread * special.ndtri(uniform[2:]) - spread**2 / 2)).astype("f4")
    shares, sides = (benefits.values / cost[:, None]).astype("f4"), []
    for side, is_on_side in enumerate((cmf[:, 0] < 1, cmf[:, 0] >= 1)):
        if is_on_side.any():
            log_shape = -np.log(benefits.relative_variances[:, side].clip(1e-6, 1e3))
            steps, step = np.unique((log_shape / SHAPE_STEP).round(), return_inverse=True)
            places = (uniform[side] * DRAWS).astype(int)
            risks = np.array([_gamma_quantiles(each)[places] for each in steps])
            sides.append((is_on_side, risks, step))
    tail, found = round(DRAWS * (1 - INTERVAL) / 2), []
    for first in range(0, len(cost), BLOCK):
        rows = slice(first, first + BLOCK)
        ratios = sum(
            shares[rows, own] @ saved[own] * risks[step[rows]] for own, risks, step in sides
        )
        ratios = np.sort(ratios, axis=1)
        found.append([ratios[:, tail], ratios[:, -1 - tail], (ratios > 1).mean(axis=1)])
    columns = ("benefit_cost_low", "benefit_cost_high", "p_pays")
    return dict(zip(columns, np.concatenate(found, axis=1), strict=True))


@cache
def _gamma_quantiles(step: float) -> np.ndarray:
    shape = np.exp(step * SHAPE_STEP)
    return (special.gammaincinv(shape, (np.arange(DRAWS) + 0.5) / DRAWS) / shape).astype("f4")
