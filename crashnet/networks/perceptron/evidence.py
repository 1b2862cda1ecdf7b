"""MacKay's re-estimation of the Bayesian regulariser, F = beta * E_D + alpha * E_W."""

from typing import NamedTuple

import torch
from torch import Tensor

from crashnet.networks.perceptron.objective import Curvature


class Evidence(NamedTuple):
    """`gamma` is the effective number of parameters."""

    alpha: float
    beta: float
    gamma: float


def reestimate(previous: Evidence, curvature: Curvature, weights: Tensor, rows: int) -> Evidence:
    """One update. E_D is the summed loss and E_W the summed squared weight.

    Under squared error `curvature.pearson` is 2 E_D, which gives Foresee and Hagan's beta. Under a
    count likelihood it is Pearson's chi-square, and beta discounts the data for overdispersion.
    """
    eigenvalues = previous.beta * torch.linalg.eigvalsh(curvature.hessian).clamp(min=0)
    gamma = min(float((eigenvalues / (eigenvalues + 2 * previous.alpha)).sum()), rows - 1)
    alpha = max(gamma, 1e-3) / max(2 * float(weights.square().sum()), 1e-12)
    return Evidence(alpha, (rows - gamma) / max(curvature.pearson, 1e-12), gamma)
