"""The uncertainty of a regression's coefficients, clustered by site or by stretch of road.

A site's years share whatever the inputs miss about it, so they are not independent evidence.
"""

import numpy as np
from scipy import linalg, sparse, special

from crashnet.models.lindley import total_alpha
from crashnet.models.regression.clusters import (
    DEGREES_OF_FREEDOM,
    Clusters,
    effective_number,
    stretch_numbers,
)
from crashnet.models.regression.estimate import Estimate
from crashnet.models.regression.fitter import CountFit
from crashnet.models.regression.likelihood import CountLikelihood, weighted_product

# A sandwich takes its variance from the clusters' residuals, and a few clusters that decide a
# coefficient have next to none. Under this many, the ordinary variance is its floor.
FEWEST_CLUSTERS = 10
# With fewer effective clusters than this, one stretch decides it.
ONE_CLUSTER = 1.5
# The terms that take up most of what sets a stretch apart: the intercept, the volume and one more.
TERMS_OF_STRETCHES = 3


def small_sample_factor(sites: float, terms: int) -> float:
    """Fitting shrinks the residuals that a sandwich's variance comes from, by about this factor.

    Terms that vary within sites cost less, hence the limit.
    """
    return (sites - 1) / max(sites - terms, sites / 4)


class Uncertainty:
    """Without `clusters`, the rows are independent. With them it is R's vcovCL(type = "HC0")."""

    def __init__(self, fit: CountFit, clusters: Clusters | None) -> None:
        self.fit, self.clusters, self._factor = fit, clusters, 1.0
        if clusters is None:
            return
        self._factor = max(small_sample_factor(clusters.sites, len(fit.params)), 1.0)
        if clusters.miles:
            stretches = effective_number(np.bincount(clusters.numbers))
            self._factor = max(self._factor, small_sample_factor(stretches, TERMS_OF_STRETCHES))
        likelihood, rows = fit.likelihood, np.arange(len(clusters.numbers))
        self._summing = sparse.csr_array((np.ones(len(rows)), (clusters.numbers, rows)))
        self._weights, self._bread = _weights_and_bread(fit)
        self._slopes = slopes = likelihood.slopes(fit.params)
        self._scores = np.column_stack(
            [
                self._summing @ (slopes[name] * term)
                for name, part in likelihood.parts.items()
                for term in part.design.T
            ]
        )

    def estimate(self, contrast: np.ndarray) -> Estimate:
        """Of the sum of the parameters, each times its entry in `contrast`."""
        covariance, df = self._covariance(contrast[None])
        variance = covariance[0, 0]
        if df <= 1 and (of_stretch := self._variance_of_one_stretch(contrast)) is not None:
            variance, df = variance + of_stretch, DEGREES_OF_FREEDOM
        error = np.sqrt(variance)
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
        if self.clusters is None:
            return ordinary, np.inf
        directions = self._bread @ contrasts.T
        influence = self._scores @ directions
        clusters = len(influence)
        covariance = influence.T @ influence * clusters / (clusters - 1)
        # The effective number behind each estimate (Carter, Schnepel and Steigerwald).
        by_cluster = [self._summing @ self._row_variances(direction) for direction in directions.T]
        deciding = np.array([effective_number(variances) for variances in by_cluster])
        shortfall = np.maximum(np.diag(ordinary) - np.diag(covariance), 0)
        covariance += np.diag(np.where(deciding < FEWEST_CLUSTERS, shortfall, 0))
        df = min(deciding.sum(), clusters) - 1 if len(deciding) > 1 else deciding[0] - 1
        return covariance, max(df, 1.0)

    def _row_variances(self, direction: np.ndarray) -> np.ndarray:
        """Each row's part in the ordinary variance of an estimate."""
        likelihood = self.fit.likelihood
        parts = [
            self._weights[name] * (part.design @ direction[likelihood.slices[name]]) ** 2
            for name, part in likelihood.parts.items()
        ]
        return np.sum(parts, axis=0)

    def _variance_of_one_stretch(self, contrast: np.ndarray) -> float | None:
        """What the estimate's variance lacks if a single stretch decides it, or else None.

        That stretch has no residual of its own, so other stretches of its length stand in for it.
        """
        if self.clusters is None or (segments := self.clusters.segments) is None:
            return None
        direction = self._bread @ contrast
        row_variances = self._row_variances(direction)
        by_cluster = self._summing @ row_variances
        if effective_number(by_cluster) > ONE_CLUSTER:
            return None
        weights = row_variances * (self.clusters.numbers == by_cluster.argmax())
        centre = np.average(segments.middle, weights=weights)
        squares = 12 * (segments.middle - centre) ** 2 + segments.length**2
        miles = np.sqrt(np.average(squares, weights=weights))  # As if it were evenly filled.
        stretches = stretch_numbers(segments.route, segments.middle, max(miles, 1e-3))
        information = np.bincount(stretches, self._weights["mean"])
        scores = np.bincount(stretches, self._slopes["mean"])
        reliability = information / (1 + information)  # A stretch with hardly a crash says little.
        beyond_chance = np.average(
            (scores**2 - information) / information**2, weights=reliability**2
        )
        design = self.fit.likelihood.parts["mean"].design
        pull = self._weights["mean"] * (design @ direction[self.fit.slices["mean"]])
        return max(float(beyond_chance), 0.0) * pull[weights > 0].sum() ** 2


def _weights_and_bread(fit: CountFit) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Each row's information in each predictor, and the inverse of the whole information."""
    likelihood: CountLikelihood = fit.likelihood
    weights = {name: slope**2 for name, slope in likelihood.slopes(fit.params).items()}
    mean = np.exp(likelihood.predictor("mean", fit.params))
    alpha = np.exp(likelihood.predictor("alpha", fit.params)) if "alpha" in fit.slices else 0.0
    weights["mean"] = mean / (1 + alpha * mean)
    if "theta" in fit.slices:
        weights["mean"] = mean / (1 + total_alpha(alpha, fit.theta) * mean)
    if "power" in fit.slices:
        weights["mean"] = mean / (1 + alpha * mean ** (1 + fit.coefficients("power")))
    if fit.slices.keys() - {"mean", "alpha"}:
        return weights, fit.covariance
    # The expected information, as in R's glm: it keeps the mean and alpha apart.
    design, at = likelihood.parts["mean"].design, fit.slices["mean"]
    information = weighted_product(design, weights["mean"], design) + np.diag(
        likelihood.penalty[at]
    )
    rest = fit.covariance[at.stop :, at.stop :]
    return weights, linalg.block_diag(np.linalg.inv(information), rest)
