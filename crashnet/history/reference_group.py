"""Untreated sites, summed up for a before-after study: yearly levels, and how sure the SPF is.

Whatever the family, the SPF's error is taken to be a level for each year and a slope for each
feature. Their covariance comes from how much the sites disagree about them.
"""

import dataclasses

import numpy as np
from scipy import sparse

from crashnet.history.empirical_bayes import SiteTotals, risk_multiple, site_totals
from crashnet.history.noise import noise_within_sites, years_in_totals
from crashnet.history.spatial import fit_spatial_covariance
from crashnet.history.untreated import error_terms, period_of, site_forecasts
from crashnet.models.graph_model import GraphModel
from crashnet.models.history_parameters import ReferenceGroup, SpatialCovariance
from crashnet.tables.table import Table

# The covariance is worked out on this many sites at most, and scaled to all.
MOST_SITES = 5000
# A year without any crash would get a level of 0.
FEWEST_CRASHES = 0.5
# A network also errs in ways that slopes do not describe. In simulations of 50 sites, this much
# more variance gave its intervals the coverage of a regression's.
NETWORK_FACTOR = 1.5


def fit_reference_group(
    model: GraphModel, table: Table, mean: np.ndarray, fitted: bool
) -> ReferenceGroup:
    """`fitted` says whether the model's slopes were estimated, from sites like these."""
    years, year = np.unique(table.years, return_inverse=True)
    totals = site_totals(model, table, mean)
    levels = _levels(table, year, mean, totals)
    plain, mean = mean, mean * levels[year]
    noise, noise_error = noise_within_sites(table, mean) or (0.0, 0.0)
    # In the normal approximation, each site's information about alpha is half this squared.
    information = np.sum((totals.predicted * totals.weight) ** 2) / 2
    site_years = years_in_totals(table.site_numbers, mean, table.duration)
    factor = NETWORK_FACTOR if fitted and not model.fit_details.distribution else 1.0
    reference = ReferenceGroup(
        sites=len(totals.alpha),
        years=tuple(years.tolist()),
        levels=tuple(levels.tolist()),
        duration=float(table.duration.max()),
        covariance=factor * _covariance(model if fitted else None, table, year, mean, totals),
        extra_alpha=_extra_alpha(model, totals) if fitted else 0.0,
        alpha_error=float(np.sqrt(factor / information)),
        noise=noise,
        noise_error=noise_error,
        site_years=float(np.average(site_years, weights=totals.predicted)),
    )
    return dataclasses.replace(reference, spatial=_spatial(model, reference, table, plain))


def _spatial(
    model: GraphModel, reference: ReferenceGroup, table: Table, mean: np.ndarray
) -> SpatialCovariance | None:
    """From a placebo study: the later half of the years, as the earlier half predicts it."""
    if not (table.roles.position and table.is_panel):
        return None
    is_after = table.years >= reference.years[len(reference.years) // 2]
    has_both = np.bincount(table.sites, is_after) * np.bincount(table.sites, ~is_after) > 0
    if not has_both.any():
        return None
    if "alpha_factor" not in model.graph:  # Then one column tells where the context is unknown.
        table = table.keeping_context([c.name for c in model.columns if c.is_context][:1])
    before, after = (
        period_of(reference, table.take(rows), mean[rows], by_year=True)
        for rows in (has_both[table.sites] & ~is_after, has_both[table.sites] & is_after)
    )
    expected, variance = site_forecasts(model, reference, before, after)
    years_apart = float(after.table.years.mean() - before.table.years.mean())
    return fit_spatial_covariance(after.table, expected, variance, years_apart)


def _extra_alpha(model: GraphModel, totals: SiteTotals) -> float:
    """A fit's own variance is missing from its residuals, and adds to those of other sites.

    An ensemble's residuals are out of fold already.
    """
    if len(model.site_keys):
        return 0.0
    variance = (len(model.encoder.features) + 1) / (totals.predicted @ totals.weight)
    return float(2 * variance * (1 + np.mean(totals.alpha)))


def _levels(table: Table, year: np.ndarray, mean: np.ndarray, totals: SiteTotals) -> np.ndarray:
    """Each year's crashes over those expected of its sites, so that sites may come and go."""
    sites, alpha = table.site_numbers, totals.alpha
    observed = np.maximum(np.bincount(year, table.counts), FEWEST_CRASHES)
    levels = np.ones(len(observed))
    for _ in range(100):
        predicted = np.bincount(sites, mean * levels[year])
        weight = 1 / (1 + alpha * predicted)
        risk = (1 + alpha * totals.observed) * weight
        step = observed / np.bincount(year, mean * levels[year] * risk[sites])
        step /= np.exp(np.average(np.log(step), weights=observed))
        # The sites' risks absorb most of a change common to all years, so that has its own step.
        step *= max(weight @ totals.observed, FEWEST_CRASHES) / (weight @ predicted)
        levels *= step
        if np.abs(step - 1).max() < 1e-6:
            break
    return levels


def _covariance(
    model: GraphModel | None, table: Table, year: np.ndarray, mean: np.ndarray, totals: SiteTotals
) -> np.ndarray:
    """A sandwich over sites, under the likelihood in which each has a lasting gamma risk."""
    count = len(totals.alpha)
    chosen = np.sort(np.random.default_rng(0).permutation(count)[:MOST_SITES])
    rows = np.flatnonzero(np.isin(table.site_numbers, chosen))
    sites, mean = np.searchsorted(chosen, table.site_numbers[rows]), mean[rows]
    terms = error_terms(model, table.take(rows), np.eye(year.max() + 1)[year[rows]])
    summing = sparse.csr_array((np.ones(len(rows)), (sites, np.arange(len(rows)))))

    alpha, observed, predicted = totals.alpha[chosen], totals.observed[chosen], summing @ mean
    risk = risk_multiple(alpha, observed, predicted)
    scores = summing @ (terms * (table.counts[rows] - mean * risk[sites])[:, None])
    by_site = summing @ (terms * mean[:, None])
    information = terms.T @ (terms * mean[:, None])
    information -= by_site.T @ (by_site * (alpha / (1 + alpha * predicted))[:, None])
    bread = np.linalg.pinv(information, rcond=1e-10, hermitian=True)
    influence = scores @ bread
    slopes = terms.shape[1] - year.max()
    shrunk_by = max(len(chosen) - slopes, len(chosen) / 4) / len(chosen)
    covariance = influence.T @ influence / shrunk_by
    # A term that few sites decide has next to no residuals, so chance alone sets a floor.
    floor = np.diag(np.maximum(np.diag(bread) / 2 - np.diag(covariance), 0))
    return (covariance + floor) * len(chosen) / count
