"""Present values, and the probability that a treatment's benefit exceeds its cost."""

import numpy as np
from scipy import special

from crashnet.tasks.appraise.treatments import Treatment

# The CMF's distribution is cut into this many equally likely values. A probability is then off
# by at most half of one over this number.
CMF_QUANTILES = 100


def present_value_factor(rate: float, years: float) -> float:
    """What 1 at the end of each of that many years is worth today."""
    if rate == 0:
        return years
    return (1 - (1 + rate) ** -years) / rate


def initial_cost(treatment: Treatment, length: np.ndarray) -> np.ndarray:
    return treatment.cost + treatment.cost_per_length * length


def present_cost(
    treatment: Treatment, length: np.ndarray, rate: float, period: float
) -> np.ndarray:
    """Over the `period`. The initial cost is paid in equal yearly amounts over the treatment's
    life, which is the same as renewing it and counting what is left of it at the end."""
    of_period = present_value_factor(rate, period)
    renewals = of_period / present_value_factor(rate, treatment.life)
    upkeep = treatment.yearly_cost + treatment.yearly_cost_per_length * length
    return initial_cost(treatment, length) * renewals + upkeep * of_period


def probability_of_paying(
    treatment: Treatment, crash_cost: np.ndarray, relative_variance: np.ndarray, cost: np.ndarray
) -> np.ndarray:
    """That crash_cost * (1 - CMF) exceeds `cost`.

    `crash_cost` is the present value of the crashes that the treatment acts on. Its true value has
    a gamma distribution, and the CMF has a lognormal one with its mean and standard error.
    """
    cmfs = np.array([treatment.cmf])
    if treatment.std_error:
        spread = np.sqrt(np.log1p((treatment.std_error / treatment.cmf) ** 2))
        normal = special.ndtri((np.arange(CMF_QUANTILES) + 0.5) / CMF_QUANTILES)
        cmfs = treatment.cmf * np.exp(spread * normal - spread**2 / 2)
    shape = 1 / np.maximum(relative_variance, 1e-8)
    break_even = cost / np.maximum(crash_cost, 1e-12)
    probability = np.zeros(len(cost))
    for cmf in cmfs[cmfs < 1]:
        probability += special.gammaincc(shape, shape * break_even / (1 - cmf))
    return probability / len(cmfs)
