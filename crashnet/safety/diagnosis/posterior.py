"""Empirical Bayes for one type's share, with a prior that is fitted to all the sites.

A site's effect is the log of its odds of the type, over the odds at similar sites. The prior of
the effects is a mixture of a point at 0 and of half-normal distributions on either side, as in
adaptive shrinkage (Stephens 2016). A single beta distribution cannot say that most sites are
ordinary and a few are not, and so it takes chance at a busy site for a pattern.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

# A type is over-represented if the site's odds are at least this many times those of similar
# sites. A smaller difference is within the error of the model that says what is similar.
LEAST_ODDS_RATIO = 1.1
# The effects at which the likelihood is computed, from -6 to 6 and closest together near 0.
EFFECTS = 0.25 * np.sinh(np.linspace(-3.87, 3.87, 101))
SCALES = (0.1, 0.2, 0.4, 0.8, 1.6, 3.2)
# The prior is fitted as if this many more sites were known to be ordinary.
ORDINARY_SITES = 9
EM_STEPS = 300
# Sites whose likelihoods are held in memory at once.
BLOCK_SITES = 20_000


@dataclass(frozen=True, eq=False)
class TypeRecord:
    """Of each site's `crashes`, `of_type` had the type, where similar sites have `usual_share`.

    `noise` is the variance of the log odds in that period that does not come from the site.
    """

    of_type: np.ndarray
    crashes: np.ndarray
    usual_share: np.ndarray
    noise: np.ndarray

    def take(self, rows: np.ndarray | slice) -> "TypeRecord":
        return TypeRecord(
            self.of_type[rows], self.crashes[rows], self.usual_share[rows], self.noise[rows]
        )

    def blocks(self) -> list["TypeRecord"]:
        starts = range(0, max(len(self.crashes), 1), BLOCK_SITES)
        return [self.take(slice(start, start + BLOCK_SITES)) for start in starts]

    def shares(self) -> np.ndarray:
        """(sites, effects): the share that each site would have at each effect."""
        return special.expit(special.logit(self.usual_share)[:, None] + EFFECTS)

    def likelihood(self) -> np.ndarray:
        """(sites, effects): beta-binomial, with each site's largest scaled to 1."""
        share, noise = self.shares(), self.noise[:, None]
        a, b = 1 / (noise * (1 - share)), 1 / (noise * share)
        of_type, others = self.of_type[:, None], (self.crashes - self.of_type)[:, None]
        log_p = special.betaln(a + of_type, b + others) - special.betaln(a, b)
        return np.exp(log_p - log_p.max(axis=1, keepdims=True))


@dataclass(frozen=True, eq=False)
class TypePosterior:
    """Each site's lasting `share`, and the `probability` that the type is over-represented."""

    share: np.ndarray
    probability: np.ndarray


def components() -> np.ndarray:
    """(components, effects): the point at 0, and then the half-normal distributions."""
    edges = np.r_[-np.inf, (EFFECTS[:-1] + EFFECTS[1:]) / 2, np.inf]
    above = [np.diff(2 * special.ndtr(np.maximum(edges, 0) / scale)) for scale in SCALES]
    below = [values[::-1] for values in above]
    return np.array([np.isclose(EFFECTS, 0), *above, *below], dtype=float)


def fit_prior(record: TypeRecord) -> np.ndarray:
    """The probability of each effect. The EM algorithm finds the weights of the components."""
    parts = components()
    blocks = record.take(record.crashes > 0).blocks()
    likelihood = np.vstack([block.likelihood() @ parts.T for block in blocks])
    weights = np.full(len(parts), 1 / len(parts))
    for _ in range(EM_STEPS):
        sites = weights * (likelihood.T @ (1 / (likelihood @ weights)))
        sites[0] += ORDINARY_SITES
        weights = sites / sites.sum()
    return weights @ parts


def posterior(record: TypeRecord, prior: np.ndarray) -> TypePosterior:
    shares, probabilities = [], []
    for block in record.blocks():
        # The floor leaves room for a site that is unlike any to which the prior was fitted.
        weights = block.likelihood() * np.maximum(prior, 1e-12)
        weights /= weights.sum(axis=1, keepdims=True)
        shares.append(np.sum(weights * block.shares(), axis=1))
        probabilities.append(weights @ (np.log(LEAST_ODDS_RATIO) <= EFFECTS))
    return TypePosterior(np.concatenate(shares), np.concatenate(probabilities).clip(max=1))


def flags(probability: np.ndarray, false_discovery_rate: float) -> np.ndarray:
    """The most sites among which that share of false flags is expected (Newton et al. 2004).

    Sites of equal probability are flagged together or not at all, and none that is more likely
    to be ordinary than not, however certain the others are.
    """
    doubts, place, sites = np.unique(1 - probability, return_inverse=True, return_counts=True)
    mean_doubt = np.cumsum(doubts * sites) / np.cumsum(sites)
    return ((mean_doubt <= false_discovery_rate) & (doubts < 0.5))[place]
