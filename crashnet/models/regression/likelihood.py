"""The count regressions as one statsmodels likelihood model with closed-form derivatives.

statsmodels' own count classes cannot let alpha vary by row, lose precision as it goes to 0, and
can report convergence with no standard errors. The tests hold this class against them and R.
"""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special
from scipy.optimize import OptimizeWarning
from statsmodels.base.model import LikelihoodModel
from statsmodels.tools.sm_exceptions import ModelWarning

from crashnet.errors import ignoring
from crashnet.models import lindley
from crashnet.models.distributions import log_rising

# Rows multiplied at once, so that no copy of a whole design is made.
BLOCK_ROWS = 16_384
# The expected gain of one more Newton step, in log-likelihood, under which a fit has converged.
CONVERGED_GAIN = 1e-6


@dataclass(frozen=True, eq=False)
class Predictor:
    """A linear predictor, design @ coefficients + offset, with a ridge penalty per coefficient."""

    design: np.ndarray
    offset: np.ndarray | float = 0.0
    penalty: np.ndarray | float = 0.0


class RowTerms(NamedTuple):
    """Per row: the log-probability, and its first and second derivatives in the predictors."""

    log_p: np.ndarray
    first: dict[str, np.ndarray]
    second: dict[tuple[str, str], np.ndarray]


class CountLikelihood(LikelihoodModel):
    """`parts` holds "mean" (log), and optionally "alpha" (log). With that may come "inflation"
    (logit), NB-P's "power" (P - 2) or NB-Lindley's "theta" (log)."""

    def __init__(self, counts: np.ndarray, parts: Mapping[str, Predictor]) -> None:
        super().__init__(counts)
        self.parts = dict(parts)
        ends = np.cumsum([part.design.shape[1] for part in parts.values()])
        self.slices = dict(zip(parts, map(slice, [0, *ends[:-1]], ends), strict=True))
        self.penalty = np.concatenate(
            [np.zeros(part.design.shape[1]) + part.penalty for part in parts.values()]
        )
        self._values, self._inverse = np.unique(counts, return_inverse=True)
        self._log_factorial = special.gammaln(self._values + 1)[self._inverse]
        self._last_terms: dict[bytes, RowTerms] = {}

    def predictor(self, name: str, params: np.ndarray) -> np.ndarray:
        part = self.parts[name]
        return np.clip(part.design @ params[self.slices[name]] + part.offset, -300, 100)

    def loglikeobs(self, params: np.ndarray) -> np.ndarray:
        return self._terms(params).log_p

    def loglike(self, params: np.ndarray) -> float:
        return float(self.loglikeobs(params).sum() - self.penalty @ params**2 / 2)

    def slopes(self, params: np.ndarray) -> dict[str, np.ndarray]:
        """The slope of each row's log-probability in each predictor."""
        return self._terms(params).first

    def score(self, params: np.ndarray) -> np.ndarray:
        first = self.slopes(params)
        sums = [first[name] @ part.design for name, part in self.parts.items()]
        return np.concatenate(sums) - self.penalty * params

    def hessian(self, params: np.ndarray) -> np.ndarray:
        hessian = -np.diag(self.penalty)
        for (a, b), weights in self._terms(params).second.items():
            block = weighted_product(self.parts[a].design, weights, self.parts[b].design)
            hessian[self.slices[a], self.slices[b]] += block
            if a != b:
                hessian[self.slices[b], self.slices[a]] += block.T
        return hessian

    def _terms(self, params: np.ndarray) -> RowTerms:
        """The optimiser asks for the value, score and Hessian of one point in turn."""
        key = params.tobytes()
        if key not in self._last_terms:
            forms = {"theta": self._lindley, "power": self._nbp, "alpha": self._negative_binomial}
            terms = next((forms[n] for n in forms if n in self.parts), self._poisson)(params)
            if "inflation" in self.parts:
                terms = self._inflated(params, terms)
            self._last_terms = {key: terms}
        return self._last_terms[key]

    def _poisson(self, params: np.ndarray) -> RowTerms:
        y, eta = self.endog, self.predictor("mean", params)
        mu = np.exp(eta)
        return RowTerms(
            y * eta - mu - self._log_factorial, {"mean": y - mu}, {("mean", "mean"): -mu}
        )

    def _negative_binomial(self, params: np.ndarray, power: Any = 0.0) -> RowTerms:
        eta = self.predictor("mean", params)
        alpha = np.exp((self.predictor("alpha", params) + power * eta).clip(-18, 100))
        return self._with_gammas(_nb_terms(self.endog, eta, alpha), alpha)

    def _with_gammas(self, terms: RowTerms, alpha: np.ndarray) -> RowTerms:
        """Adds the parts of an NB's terms that do not depend on its mean."""
        if alpha.min() == alpha.max():  # The gamma functions then need the distinct counts only.
            gammas = np.array(gamma_terms(self._values, alpha[0]))[:, self._inverse]
        else:
            gammas, crashed = np.zeros((3, len(alpha))), self.endog > 0
            gammas[:, crashed] = gamma_terms(self.endog[crashed], alpha[crashed])
        (log_p, first, second), (rising, digamma, trigamma) = terms, gammas
        first["alpha"] -= digamma
        second["alpha", "alpha"] += digamma + trigamma
        return RowTerms(log_p + rising - self._log_factorial, first, second)

    def _nbp(self, params: np.ndarray) -> RowTerms:
        """Greene (2008). The variance mu + alpha * mu**P is an NB's with alpha * mu**(P - 2)."""
        eta, power = self.predictor("mean", params), self.predictor("power", params)
        log_p, first, second = self._negative_binomial(params, power)
        slope, curve, cross = first["alpha"], second["alpha", "alpha"], second["mean", "alpha"]
        mixed = cross + power * curve
        second["mean", "mean"] += power * (cross + mixed)
        second |= {
            ("mean", "alpha"): mixed,
            ("mean", "power"): eta * mixed + slope,
            ("alpha", "power"): eta * curve,
            ("power", "power"): eta**2 * curve,
        }
        first |= {"mean": first["mean"] + power * slope, "power": eta * slope}
        return RowTerms(log_p, first, second)

    def _lindley(self, params: np.ndarray) -> RowTerms:
        """Alpha and theta are the same in all rows, so rows with equal counts and means agree."""
        alpha, theta = (np.exp(self.predictor(n, params).clip(-18, 18)) for n in ("alpha", "theta"))
        pairs = self.endog + 1j * self.predictor("mean", params)
        distinct, inverse = np.unique(pairs, return_inverse=True)
        blocks = np.array_split(distinct, 1 + len(distinct) // lindley.BLOCK_ROWS)
        found = [_lindley_terms(each.real, each.imag, alpha[0], theta[0]) for each in blocks]

        def joined(values: Iterable[np.ndarray]) -> np.ndarray:
            return np.concatenate(list(values))[inverse]

        first = {key: joined(each.first[key] for each in found) for key in found[0].first}
        second = {key: joined(each.second[key] for each in found) for key in found[0].second}
        return self._with_gammas(RowTerms(joined(t.log_p for t in found), first, second), alpha)

    def _inflated(self, params: np.ndarray, counted: RowTerms) -> RowTerms:
        log_p, first, second = counted
        logit, is_zero = self.predictor("inflation", params), self.endog == 0
        share = special.expit(logit)
        structural = np.where(is_zero, special.expit(logit - log_p), 0.0)
        mixing_variance = structural * (1 - structural)
        mixed = np.where(is_zero, np.logaddexp(logit, log_p), log_p) - np.logaddexp(0, logit)
        second = {
            (a, b): (1 - structural) * value + mixing_variance * first[a] * first[b]
            for (a, b), value in second.items()
        }
        second |= {(name, "inflation"): -mixing_variance * value for name, value in first.items()}
        second["inflation", "inflation"] = mixing_variance - share * (1 - share)
        first = {name: (1 - structural) * value for name, value in first.items()}
        return RowTerms(mixed, first | {"inflation": structural - share}, second)

    def maximise(self, start: np.ndarray) -> Any | None:
        """statsmodels' results at a verified maximum, or None if no optimiser reaches one."""
        attempts: list[dict[str, Any]] = [
            {"min_method": "trust-exact", "gtol": 1e-9, "maxiter": 200},
            {"min_method": "BFGS", "gtol": 1e-9, "maxiter": 2000},
        ]
        for options in attempts:
            # The checks below replace the optimisers' warnings.
            with ignoring(ModelWarning), ignoring(RuntimeWarning), ignoring(OptimizeWarning):
                try:
                    results = self.fit(start, method="minimize", disp=False, **options)
                except (np.linalg.LinAlgError, ValueError):
                    continue
            if results.normalized_cov_params is not None:
                score = self.score(results.params)
                if score @ results.normalized_cov_params @ score < 2 * CONVERGED_GAIN:
                    return results
            if np.isfinite(results.params).all():
                start = results.params
        return None


def _nb_terms(y: np.ndarray, eta: np.ndarray, alpha: Any) -> RowTerms:
    """Without the gamma functions."""
    mu = np.exp(eta)
    spread, log_spread = 1 + alpha * mu, np.log1p(alpha * mu)
    d_mean, damped, scaled_log = (y - mu) / spread, mu / spread, log_spread / alpha
    cross = -alpha * d_mean * damped
    second = {
        ("mean", "mean"): -(1 + alpha * y) * damped / spread,
        ("mean", "alpha"): cross,
        ("alpha", "alpha"): damped - scaled_log + cross,
    }
    log_p = y * (eta - log_spread) - scaled_log
    return RowTerms(log_p, {"mean": d_mean, "alpha": scaled_log + d_mean}, second)


def _lindley_terms(y: np.ndarray, eta: np.ndarray, alpha: float, theta: float) -> RowTerms:
    """Louis (1982): a slope is the posterior mean of that at a known Lindley variable, and a second
    derivative is that mean plus the posterior covariance of the slopes."""
    e, log_weights = lindley.points(y, np.exp(eta), alpha, theta)
    logs, slopes, curves = _nb_terms(y, eta + np.log(e), alpha)
    # The density is c * linear * exp(-c * e) with c = 2 - w, and ln theta is the logit of w.
    w = theta / (1 + theta)
    linear, step = w + (1 - w) * (2 - w) * e, w * (1 - w)
    relative = (1 + (2 * w - 3) * e) / linear
    in_w = relative + e - 1 / (2 - w)
    twice_in_w = 2 * e / linear - relative**2 - 1 / (2 - w) ** 2
    slopes["theta"] = step * in_w
    curves["theta", "theta"] = step**2 * twice_in_w + step * (1 - 2 * w) * in_w

    logs += log_weights
    posterior = np.exp(logs - (largest := logs.max(axis=0)))
    posterior /= (total := posterior.sum(axis=0))
    weighted = {name: posterior * values for name, values in slopes.items()}
    first = {name: values.sum(axis=0) for name, values in weighted.items()}
    second = {
        (a, b): np.einsum("pr,pr->r", weighted[a], slopes[b]) - first[a] * first[b]
        for a, b in itertools.combinations_with_replacement(slopes, 2)
    }
    for pair, values in curves.items():
        second[pair] += np.einsum("pr,pr->r", posterior, values)
    return RowTerms(largest + np.log(total), first, second)


class GammaTerms(NamedTuple):
    """The parts of the NB's log-probability and its derivatives that need gamma functions."""

    log_rising: np.ndarray
    digamma: np.ndarray
    trigamma: np.ndarray


def gamma_terms(y: np.ndarray, alpha: Any) -> GammaTerms:
    size = 1 / alpha
    digamma = size * (special.digamma(y + size) - special.digamma(size))
    trigamma = size**2 * (special.polygamma(1, y + size) - special.polygamma(1, size))
    return GammaTerms(log_rising(y, alpha), digamma, trigamma)


def weighted_product(left: np.ndarray, weights: np.ndarray, right: np.ndarray) -> np.ndarray:
    """left' diag(weights) right."""
    product = np.zeros((left.shape[1], right.shape[1]))
    for start in range(0, len(weights), BLOCK_ROWS):
        rows = slice(start, start + BLOCK_ROWS)
        product += left[rows].T @ (right[rows] * weights[rows, None])
    return product
