"""Fit statistics and likelihood tests of count regressions, and the screening of inputs."""

from typing import Any

import numpy as np
from scipy import special

from crashnet.models.details import Correlation, OverdispersionTest, VuongTest
from crashnet.models.distributions import nb_log_pmf
from crashnet.models.lindley import NegativeBinomialLindley
from crashnet.models.regression.fitter import PARTS, CountFitter
from crashnet.models.regression.likelihood import Predictor

Z_95 = float(special.ndtri(0.975))
# Zeng's and Abdulhafedh's limit for Pearson's r between two inputs.
CORRELATION_LIMIT = 0.6
# The families that Cansiz and Easa choose among.
CANDIDATES = ("poisson", "nb", "zip", "zinb")
VUONG_PAIRS = (("zip", "poisson"), ("zinb", "nb"), ("zip", "nb"))


def parameters(fitter: CountFitter, family: str) -> int:
    return sum(fitter.parts[name].design.shape[1] for name in PARTS[family])


def aic(fitter: CountFitter, family: str) -> float:
    return 2 * parameters(fitter, family) - 2 * fitter.fit(family).log_likelihood


def fit_statistics(fitter: CountFitter, family: str) -> dict[str, float]:
    fit, y = fitter.fit(family), fitter.counts
    mu, alpha = fitter.mean(fit), fitter.alpha(fit)
    share: Any = 0.0
    if "inflation" in fit.slices:
        share = special.expit(fitter.parts["inflation"].design @ fit.coefficients("inflation"))
    variance = (1 - share) * mu * (1 + mu * (alpha + share))
    pearson = np.sum((y - (1 - share) * mu) ** 2 / variance)
    crashed = y > 0  # A saturated model gives the other rows a probability of 1.
    saturated = nb_log_pmf(y[crashed], y[crashed], alpha[crashed]).sum()
    if "theta" in fit.slices:
        at_the_counts = NegativeBinomialLindley(y[crashed], fit.alpha_scale, fit.theta)
        saturated = at_the_counts.log_pmf(y[crashed]).sum()
    deviance = 2 * (saturated - fit.log_likelihood)
    df, size = len(y) - len(fit.coefficients("mean")), parameters(fitter, family)
    null = _null_log_likelihood(fitter, family)
    return {
        "log_likelihood": fit.log_likelihood,
        "null_log_likelihood": null,
        "mcfadden_rho2": 1 - fit.log_likelihood / null,
        "aic": aic(fitter, family),
        "bic": size * np.log(len(y)) - 2 * fit.log_likelihood,
        "df": df,
        "deviance": deviance,
        "deviance_per_df": deviance / df,
        "pearson_chi2": pearson,
        "pearson_chi2_per_df": pearson / df,
    }


def _null_log_likelihood(fitter: CountFitter, family: str) -> float:
    """Of the same family with constants and offsets only."""
    y, offset = fitter.counts, fitter.parts["mean"].offset
    if family == "nb" and np.ptp(offset) == 0 and np.ptp(fitter.parts["alpha"].offset) == 0:
        # Every row has the mean count, so the distinct counts are enough.
        from scipy import optimize

        values, rows = np.unique(y, return_counts=True)
        return -optimize.minimize_scalar(
            lambda s: -rows @ nb_log_pmf(values, y.mean(), np.exp(s)), bounds=(-25, 8)
        ).fun
    parts = {
        name: Predictor(part.design[:, :1], part.offset) for name, part in fitter.parts.items()
    }
    return CountFitter(y, parts).fit(family).log_likelihood


def overdispersion_tests(fitter: CountFitter) -> list[OverdispersionTest]:
    """Tests of alpha = 0. It lies on the boundary, so each p-value is one-sided."""
    poisson, nb, y = fitter.fit("poisson"), fitter.fit("nb"), fitter.counts
    mu = fitter.mean(poisson)
    score = np.sum((y - mu) ** 2 - y) / np.sqrt(2 * np.sum(mu**2))
    wald = 0.0
    if "alpha" in nb.slices:
        at = nb.slices["alpha"].start
        wald = 1 / np.sqrt(nb.covariance[at, at])  # alpha / SE(alpha) is 1 / SE(ln alpha).
    ratio = max(2 * (nb.log_likelihood - poisson.log_likelihood), 0.0)
    terms = fitter.parts["alpha"].design.shape[1]
    p_ratio = special.chdtrc(terms, ratio) / 2
    if terms > 1:
        p_ratio += special.chdtrc(terms - 1, ratio) / 2
    return [
        OverdispersionTest("Lagrange multiplier (chi2)", score**2, special.ndtr(-score)),
        OverdispersionTest("Wald (z)", wald, special.ndtr(-wald)),
        OverdispersionTest("Likelihood ratio (chi2)", ratio, p_ratio),
    ]


def vuong(fitter: CountFitter, first: str, second: str) -> VuongTest:
    """It is no valid test of zero inflation. Equal fits give NaN."""
    gain = fitter.fit(first).log_likelihoods - fitter.fit(second).log_likelihoods
    extra = parameters(fitter, first) - parameters(fitter, second)
    scale = gain.std(ddof=1) * np.sqrt(len(gain))
    if scale <= 1e-9:
        scale = np.nan
    return VuongTest(
        first,
        second,
        raw=gain.sum() / scale,
        aic=(gain.sum() - extra) / scale,
        bic=(gain.sum() - extra * np.log(len(gain)) / 2) / scale,
    )


def choose_family(fitter: CountFitter) -> str:
    """Cansiz and Easa's choice: the tests rule families out, then the lowest AIC wins."""
    remaining = set(CANDIDATES)
    lagrange, _, _ = overdispersion_tests(fitter)
    if lagrange.p < 0.05:
        remaining.discard("poisson")
    for first, second in VUONG_PAIRS:
        statistic = vuong(fitter, first, second).raw
        if abs(statistic) > Z_95:
            remaining.discard(second if statistic > 0 else first)
    candidates = [name for name in CANDIDATES if name in remaining] or list(CANDIDATES)
    return min(candidates, key=lambda name: aic(fitter, name))


def correlation_of(design: np.ndarray) -> np.ndarray:
    """Pearson's r between the columns after the first, which is the constant."""
    moments = design.T @ design / len(design)
    covariance = moments[1:, 1:] - np.outer(moments[0, 1:], moments[0, 1:])
    deviations = np.sqrt(np.diag(covariance))
    return covariance / np.outer(deviations, deviations)


def correlated_pairs(correlation: np.ndarray, names: list[str]) -> list[Correlation]:
    pairs = np.argwhere(np.triu(np.abs(correlation) > CORRELATION_LIMIT, 1))
    return [Correlation(names[a], names[b], correlation[a, b]) for a, b in pairs]


def variance_inflation(correlation: np.ndarray, names: list[str]) -> dict[str, float]:
    return dict(zip(names, np.diag(np.linalg.pinv(correlation)), strict=True))
