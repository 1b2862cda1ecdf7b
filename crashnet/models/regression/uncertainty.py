"""The uncertainty of a regression's coefficients, clustered by site where sites repeat.

A site's years share whatever the inputs miss about it, so they are not independent evidence.
"""

import numpy as np
from scipy import linalg, sparse, special

from crashnet.models.regression.estimate import Estimate
from crashnet.models.regression.fitter import CountFit
from crashnet.models.regression.likelihood import CountLikelihood, weighted_product

# A sandwich takes its variance from the sites' residuals, and a few sites that decide a coefficient
# have next to none. Under this many, the ordinary variance is its floor.
FEWEST_SITES = 10


def small_sample_factor(sites: int, terms: int) -> float:
    """Fitting shrinks the residuals that a sandwich's variance comes from, by about this factor.

    Terms that vary within sites cost less, hence the limit.
    """
    return (sites - 1) / max(sites - terms, sites / 4)


class Uncertainty:
    """Without `sites`, the rows are independent. With them it is R's vcovCL(type = "HC0")."""

    def __init__(self, fit: CountFit, sites: np.ndarray | None) -> None:
        self.fit, self.sites, self._factor = fit, sites, 1.0
        if sites is None:
            return
        self._factor = max(small_sample_factor(sites.max() + 1, len(fit.params)), 1.0)
        likelihood, rows = fit.likelihood, np.arange(len(sites))
        self._summing = sparse.csr_array((np.ones(len(sites)), (sites, rows)))
        self._weights, self._bread = _weights_and_bread(fit)
        slopes = likelihood.slopes(fit.params)
        self._scores = np.hstack(
            [
                self._summing.multiply(slopes[name]) @ part.design
                for name, part in likelihood.parts.items()
            ]
        )

    def estimate(self, contrast: np.ndarray) -> Estimate:
        """Of the sum of the parameters, each times its entry in `contrast`."""
        covariance, df = self._covariance(contrast[None])
        error = np.sqrt(covariance[0, 0])
        return Estimate(contrast @ self.fit.params, error, df, widening=np.sqrt(self._factor))

    def joint_p(self, positions: list[int]) -> float:
        """The p-value of the hypothesis that all these parameters are 0."""
        values, size = self.fit.params[positions], len(positions)
        covariance, df = self._covariance(np.eye(len(self.fit.params))[positions])
        wald = values @ np.linalg.pinv(covariance, hermitian=True) @ values / self._factor
        if np.isinf(df):
            return float(special.chdtrc(size, wald))
        # Hotelling's test, since the covariance is itself estimated from few sites.
        spare = max(df - size + 1, 1.0)
        return float(special.fdtrc(size, spare, wald * spare / (size * (spare + size - 1))))

    def _covariance(self, contrasts: np.ndarray) -> tuple[np.ndarray, float]:
        ordinary = contrasts @ self.fit.covariance @ contrasts.T
        if self.sites is None:
            return ordinary, np.inf
        directions = self._bread @ contrasts.T
        influence = self._scores @ directions
        sites = len(influence)
        covariance = influence.T @ influence * sites / (sites - 1)
        deciding = np.array([self._deciding_sites(direction) for direction in directions.T])
        shortfall = np.maximum(np.diag(ordinary) - np.diag(covariance), 0)
        covariance += np.diag(np.where(deciding < FEWEST_SITES, shortfall, 0))
        df = min(deciding.sum(), sites) - 1 if len(deciding) > 1 else deciding[0] - 1
        return covariance, max(df, 1.0)

    def _deciding_sites(self, direction: np.ndarray) -> float:
        """The effective number of sites behind an estimate (Carter, Schnepel and Steigerwald)."""
        likelihood = self.fit.likelihood
        variance = sum(
            self._weights[name] * (part.design @ direction[likelihood.slices[name]]) ** 2
            for name, part in likelihood.parts.items()
        )
        by_site = self._summing @ variance
        return by_site.sum() ** 2 / np.sum(by_site**2)


def _weights_and_bread(fit: CountFit) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Each row's information in each predictor, and the inverse of the whole information."""
    likelihood: CountLikelihood = fit.likelihood
    weights = {name: slope**2 for name, slope in likelihood.slopes(fit.params).items()}
    mean = np.exp(likelihood.predictor("mean", fit.params))
    alpha = np.exp(likelihood.predictor("alpha", fit.params)) if "alpha" in fit.slices else 0.0
    weights["mean"] = mean / (1 + alpha * mean)
    if "inflation" in fit.slices:
        return weights, fit.covariance
    # The expected information, as in R's glm: it keeps the mean and alpha apart.
    design, at = likelihood.parts["mean"].design, fit.slices["mean"]
    information = weighted_product(design, weights["mean"], design) + np.diag(
        likelihood.penalty[at]
    )
    rest = fit.covariance[at.stop :, at.stop :]
    return weights, linalg.block_diag(np.linalg.inv(information), rest)
