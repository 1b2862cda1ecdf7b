"""Poisson or NB with a normal random intercept, and chosen random coefficients, by site."""

import dataclasses
import itertools
from dataclasses import dataclass

import numpy as np
from scipy import special

from crashnet import limits
from crashnet.errors import CrashnetError, listed, nearest, warn
from crashnet.models.details import Coefficient, Details
from crashnet.models.dispersion import Dispersion
from crashnet.models.graph_model import GraphModel
from crashnet.models.graphs.graph import Graph, layer
from crashnet.models.regression.counts import weak_penalties
from crashnet.models.regression.estimate import Estimate
from crashnet.models.regression.fitter import LEAST_GAIN, CountFitter
from crashnet.models.regression.likelihood import Predictor
from crashnet.models.regression.mixed_likelihood import MixedLikelihood, Point
from crashnet.models.regression.settings import RandomParameters
from crashnet.models.regression.terms import Terms, independent
from crashnet.models.settings import NamedFit
from crashnet.tables.encoder_fitting import fit_encoder
from crashnet.tables.table import Table

FIRST_DEVIATION, FIRST_SLOPE_DEVIATION, FIRST_ALPHA = 0.5, 0.15, 0.1
# A random term that moves the log mean by less than this has vanished.
VANISHED = 1e-3
# A predicted total this far from the observed one says that the sites' risks are not lognormal.
MISFIT = 0.1
MOST_RANDOM_TERMS = 8


@dataclass(frozen=True, eq=False)
class RandomTerms:
    """z = [1, x] @ mixing is each term in the user's units, divided by its `scales` entry.

    The terms are not centred, since independence holds at the user's zero, as it does in R.
    """

    names: list[str]
    mixing: np.ndarray
    scales: np.ndarray


def fit(settings: RandomParameters, table: Table, options: NamedFit) -> GraphModel:
    encoder = fit_encoder(table, settings)
    x = encoder.transform(table, constant=True)
    terms, notes = independent(Terms.of(encoder), x)
    random, design = _random_terms(settings, terms, x, table), terms.design(x)
    size = len(random.names)
    free = [(row, column) for row in range(size) for column in range(row + 1)]
    free = [(row, column) for row, column in free if settings.correlated or row == column]
    if table.site_numbers.max() + 1 <= len(terms.names) + len(free):
        raise CrashnetError(f"{table.origin.name} has too few sites for this model. Use model=nb.")
    offset, penalty = encoder.log_exposure(table), weak_penalties(design, table.counts)
    likelihood = MixedLikelihood(
        table.counts, design, x @ random.mixing, offset, table.site_numbers, free, penalty,
        settings.points,
    )  # fmt: skip
    parts = {"mean": Predictor(design, offset, penalty), "alpha": Predictor(design[:, :1])}
    plain = CountFitter(table.counts, parts).fit(settings.distribution)
    best = _best(likelihood, plain.coefficients("mean"), settings.distribution)

    model = GraphModel(
        roles=table.roles,
        encoder=encoder,
        graph=_graph(best, likelihood, terms, random),
        dispersion=Dispersion(0.0),
    ).with_out_of_fold_dispersion(table)
    messages = notes + _warnings(settings, table, best, likelihood, model)
    for message in messages:
        warn(f"{options.model}: {message}")
    coefficients = _coefficients(best, likelihood, terms, random)
    found = Details(
        distribution=settings.distribution,
        coefficients=coefficients,
        statistics=_statistics(settings, best, likelihood, plain.log_likelihood),
        notes=messages + _notes(coefficients),
        random_sites=int(table.site_numbers.max()) + 1,
    )
    return dataclasses.replace(model, fit_details=found)


def _random_terms(
    settings: RandomParameters, terms: Terms, x: np.ndarray, table: Table
) -> RandomTerms:
    positions = [0]
    for name in dict.fromkeys(settings.random_columns):
        if not terms.positions(name) or not name:
            raise CrashnetError(
                f'"{name}" has no coefficient that could be random. '
                + nearest(name, dict.fromkeys(terms.columns[1:]))
            )
        positions += [p for p in terms.positions(name) if terms.names[p] != f"{name} is missing"]
    limits.require(len(positions), MOST_RANDOM_TERMS, "Random terms", "Name fewer random_columns.")
    if settings.points and len(positions) <= 3:
        limits.require(settings.points ** len(positions), 10_000, "Points", "Lower model.points.")
    chosen = terms.keeping(positions)
    mixing = chosen.mixing * chosen.scales
    mixing[0] += chosen.centers
    scales = np.sqrt(np.mean((x @ mixing) ** 2, axis=0))
    return RandomTerms(chosen.names, mixing / scales, scales)


def _best(likelihood: MixedLikelihood, beta: np.ndarray, distribution: str) -> Point:
    """An NB starts from the Poisson, and stays that if the counts vary no more within sites."""
    entries = np.where(likelihood.left == 0, FIRST_DEVIATION, FIRST_SLOPE_DEVIATION)
    entries *= likelihood.left == likelihood.right
    best = likelihood.maximise(np.r_[beta, entries])
    if distribution == "poisson" or best.excess <= 0:
        return best
    start = np.r_[best.params, np.log(FIRST_ALPHA)]
    # A deviation of 0 is a stationary point, which Newton's method would never leave.
    found = start[len(beta) : -1]
    found[:] = np.where(np.abs(found) < entries / 3, entries, found)
    nb = likelihood.maximise(start)
    return nb if nb.log_likelihood > best.log_likelihood + LEAST_GAIN else best


def _graph(best: Point, likelihood: MixedLikelihood, terms: Terms, random: RandomTerms) -> Graph:
    """The marginal mean: exp(x'beta + |L'z|^2 / 2)."""
    beta = terms.mixing @ best.params[: len(terms.names)]
    loads = (random.mixing @ likelihood.factor(best.params)).T
    row = [*beta[1:], 1.0, *[0.5] * len(loads)]
    return Graph(
        (
            layer("variance", "x", loads[:, 1:], loads[:, 0], "square"),
            layer("rate", ("x", "offset", "variance"), row, beta[0], "exp"),
        )
    )


def _coefficients(
    best: Point, likelihood: MixedLikelihood, terms: Terms, random: RandomTerms
) -> list[Coefficient]:
    covariance, rows = np.linalg.pinv(-best.hessian, hermitian=True), []
    spare_sites = likelihood.summing.shape[0] - len(terms.names)

    def add(part: str, term: str, value: float, slopes: np.ndarray, low: float = -np.inf) -> None:
        error = float(np.sqrt(max(slopes @ covariance @ slopes, 1e-300)))
        found = Estimate(value, error, spare_sites)
        ends = np.clip(found.interval(), low, 1 if part == "correlation" else np.inf)
        p = found.p / 2 if low == 0 else found.p  # It cannot lie on the other side.
        rows.append(Coefficient(part, term, value, error, value / error, p, *map(float, ends)))

    for name, contrast in zip(terms.names, terms.to_user_units, strict=True):
        slopes = np.pad(contrast, (0, len(best.params) - len(contrast)))
        add("ln mean", name, float(slopes @ best.params), slopes)

    spreads = _spreads(likelihood, best.params, random)
    steps = 1e-6 * np.eye(len(best.params))
    jacobian = [(_spreads(likelihood, best.params + s, random) - spreads) / 1e-6 for s in steps]
    pairs = list(itertools.combinations(range(len(random.names)), 2))
    has_vanished = spreads[: len(random.names)] * random.scales < VANISHED
    for index, slopes in enumerate(np.transpose(jacobian)):
        if index < len(random.names):
            value = 0.0 if has_vanished[index] else spreads[index]
            add("deviation by site", random.names[index], value, slopes, low=0)
        elif len(likelihood.left) > len(random.names):
            pair = list(pairs[index - len(random.names)])
            if not has_vanished[pair].any():
                names = " and ".join(random.names[number] for number in pair)
                add("correlation", names, spreads[index], slopes, low=-1)
    if len(best.params) > likelihood.size:
        add("ln alpha", "intercept", best.params[-1], np.eye(len(best.params))[-1])
    return rows


def _spreads(likelihood: MixedLikelihood, params: np.ndarray, random: RandomTerms) -> np.ndarray:
    """The random terms' deviations in the user's units, then their correlations."""
    factor = likelihood.factor(params)
    covariance = factor @ factor.T
    deviations = np.sqrt(np.diag(covariance)) + 1e-150
    correlations = (covariance / np.outer(deviations, deviations))[np.triu_indices(len(factor), 1)]
    return np.r_[deviations / random.scales, correlations]


def _statistics(
    settings: RandomParameters, best: Point, likelihood: MixedLikelihood, plain: float
) -> dict[str, float]:
    size, rows = likelihood.size + (settings.distribution == "nb"), len(likelihood.y)
    beta = best.params[: len(likelihood.penalty)]
    value = best.log_likelihood + float(likelihood.penalty @ beta**2) / 2
    return {
        "log_likelihood": value,
        "log_likelihood_without_random_terms": plain,
        "aic": 2 * size - 2 * value,
        "bic": size * np.log(rows) - 2 * value,
        "alpha": float(np.exp(best.params[-1])) if len(best.params) > likelihood.size else 0.0,
    }


def _warnings(
    settings: RandomParameters,
    table: Table,
    best: Point,
    likelihood: MixedLikelihood,
    model: GraphModel,
) -> list[str]:
    messages = []
    if likelihood.penalty.any():
        messages.append("A level has no crashes, and a weak prior holds its coefficient finite.")
    if settings.distribution == "nb" and not table.is_panel:
        messages.append(
            "Each site has one row, so alpha and the random intercept describe the same "
            "variation and can hardly be told apart. Name data.site, or use distribution=poisson."
        )
    share = model.mean(table).sum() / table.counts.sum()
    if abs(share - 1) > MISFIT:
        messages.append(
            f"Its mean for new sites adds up to {share:.0%} of the training crashes: these sites' "
            "risks are not lognormal. Run crashnet calibrate before you predict or rank with it."
        )
    return messages


def _notes(coefficients: list[Coefficient]) -> list[str]:
    means = {row.term: row.estimate for row in coefficients if row.part == "ln mean"}
    deviations = {row.term: row.estimate for row in coefficients if row.part == "deviation by site"}
    remarks = [
        f'"{name}" has a coefficient above 0 at {special.ndtr(means[name] / value):.0%} of sites.'
        for name, value in deviations.items()
        if value and name != "intercept"
    ]
    if vanished := [f'"{name}"' for name, value in deviations.items() if not value]:
        remarks.append(f"The sites do not differ in {listed(vanished)}: the deviation goes to 0.")
    return remarks
