"""Count regressions with a log link: the baselines."""

import dataclasses
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy import special

from crashnet.data.encoding import Encoder, EncoderSettings, fit_encoder
from crashnet.data.table import Table
from crashnet.errors import CrashnetError, listed, nearest, warn
from crashnet.models.dispersion import Dispersion
from crashnet.models.graph import Graph, layer
from crashnet.models.graph_model import GraphModel
from crashnet.models.regression import diagnostics as tests
from crashnet.models.regression.fitter import PARTS, WEAK_PENALTY, CountFit, CountFitter
from crashnet.models.regression.likelihood import Part
from crashnet.settings import Count, Share
from crashnet.training.context import Context


@dataclass(frozen=True)
class Settings:
    distribution: Literal["poisson", "nb", "zip", "zinb", "best"]
    dispersion: Literal["constant", "length"]
    dispersion_columns: tuple[str, ...]
    inflation_columns: tuple[str, ...]
    exposure: Literal["separate", "combined"]
    drop_correlated: bool
    backward: Share | None
    min_level_rows: Count


@dataclass(frozen=True, eq=False)
class Terms:
    """The regression's terms: design = [1, x] @ mixing, and in the user's units, term = design *
    scale + center. Only the combined exposure mixes features; the others are picked."""

    names: list[str]
    columns: list[str]
    mixing: np.ndarray
    centers: np.ndarray
    scales: np.ndarray

    def keeping(self, positions: list[int]) -> "Terms":
        return Terms(
            [self.names[p] for p in positions],
            [self.columns[p] for p in positions],
            self.mixing[:, positions],
            self.centers[positions],
            self.scales[positions],
        )

    def without(self, column: str) -> "Terms":
        return self.keeping([p for p, name in enumerate(self.columns) if name != column])

    def of_columns(self, columns: tuple[str, ...]) -> "Terms":
        return self.keeping([0, *(p for p, name in enumerate(self.columns) if name in columns)])


def fit(settings: Settings, table: Table, context: Context) -> GraphModel:
    roles = table.roles
    if settings.dispersion == "length" and not roles.length:
        raise CrashnetError("model.dispersion=length needs a column in data.length.")
    for name in (*settings.dispersion_columns, *settings.inflation_columns):
        if name not in roles.inputs:
            raise CrashnetError(
                f'"{name}" is not an input of the model. {nearest(name, roles.inputs)}'
            )
    encoder = fit_encoder(table, EncoderSettings(min_level_rows=settings.min_level_rows))
    x = encoder.transform(table, constant=True)
    features = _feature_terms(encoder)
    terms = _combined(features, table) if settings.exposure == "combined" else features
    terms, notes = _independent(terms, x)
    if len(table) <= len(terms.names) + 1:
        raise CrashnetError(
            f"{table.origin.name}: {len(table)} training rows are too few for "
            f"{len(encoder.features) + 1} coefficients. Add rows, or name fewer factors."
        )
    screening = tests.input_screening(tests.correlation_of(_design(x, terms)), terms.names[1:])
    selection: list[str] = []  # The user asked for these changes, so they are no warnings.
    if settings.drop_correlated:
        terms = _uncorrelated(terms, x, table, selection)
    all_terms = {
        "mean": terms,
        "alpha": _independent(features.of_columns(settings.dispersion_columns), x)[0],
        "inflation": _independent(features.of_columns(settings.inflation_columns), x)[0],
    }
    while True:
        fitter, empty = _fitter(all_terms, x, encoder, table, settings)
        family = (
            settings.distribution
            if settings.distribution != "best"
            else tests.choose_family(fitter)
        )
        result = fitter.fit(family)
        weakest = _weakest(result, all_terms["mean"], table, settings.backward)
        if weakest is None:
            break
        all_terms["mean"] = all_terms["mean"].without(weakest)
        selection.append(f'Backward selection dropped "{weakest}".')
    if empty:
        notes.append(
            f"No crashes in the rows with {listed(empty)}: such a coefficient has no finite "
            "estimate, and a weak prior holds it finite. Consider merging the level with another."
        )
    notes += result.notes
    for note in notes:
        warn(f"{context.model}: {note}")
    details = (
        _summary(fitter, family, all_terms, settings) | screening | {"notes": notes + selection}
    )
    return _model(result, all_terms, encoder, table, settings, details)


def _feature_terms(encoder: Encoder) -> Terms:
    return Terms(
        ["intercept", *(feature.name for feature in encoder.features)],
        ["", *(feature.column for feature in encoder.features)],
        np.eye(len(encoder.features) + 1),
        np.r_[0.0, encoder.centers],
        np.r_[1.0, encoder.scales],
    )


def _combined(terms: Terms, table: Table) -> Terms:
    """Pan's one exposure term: million vehicle-miles (or -kilometres) a year."""
    exposure = table.roles.exposure
    if len(table.roles.volume) != 1 or list(exposure) != terms.columns[1:3]:
        raise CrashnetError("model.exposure=combined needs one volume and a length, both varying.")
    merged = terms.keeping([0, *range(2, len(terms.names))])
    merged.names[1] = f"ln({exposure[0]} * {exposure[1]} * 365 / 10^6)"
    merged.mixing[1:3, 1] = terms.scales[1:3]
    merged.centers[1], merged.scales[1] = terms.centers[1:3].sum() + np.log(365e-6), 1.0
    return merged


def _design(x: np.ndarray, terms: Terms) -> np.ndarray:
    size = len(terms.names)
    if np.array_equal(terms.mixing, np.eye(len(terms.mixing), size)):
        return x[:, :size]
    return (terms.mixing.T @ x.T).T


def _independent(terms: Terms, x: np.ndarray) -> tuple[Terms, list[str]]:
    """Without each term that the terms before it determine."""
    design = _design(x, terms)
    remainder = design.T @ design
    sizes, kept, notes = np.diag(remainder).copy(), [], []
    for position, name in enumerate(terms.names):
        if remainder[position, position] > 1e-9 * sizes[position]:
            kept.append(position)
            remainder -= (
                np.outer(remainder[position], remainder[position]) / remainder[position, position]
            )
        else:
            notes.append(f'"{name}" repeats what other inputs say, and gets no coefficient.')
    return terms.keeping(kept), notes


def _uncorrelated(terms: Terms, x: np.ndarray, table: Table, notes: list[str]) -> Terms:
    """Drops each factor that is too correlated with an exposure or a factor named before it."""
    strong = np.abs(tests.correlation_of(_design(x, terms))) > tests.CORRELATION_LIMIT
    columns = terms.columns[1:]
    dropped: set[str] = set()
    for later, earlier in np.argwhere(np.tril(strong, -1)):
        name, other = columns[later], columns[earlier]
        if name != other and not {name, other} & dropped and name not in table.roles.exposure:
            dropped.add(name)
            terms = terms.without(name)
            notes.append(f'Dropped "{name}", which is correlated with "{other}".')
    return terms


def _fitter(
    terms: dict[str, Terms], x: np.ndarray, encoder: Encoder, table: Table, settings: Settings
) -> tuple[CountFitter, list[str]]:
    """The fitter, and the names of the terms that are on (or off) only where nothing happened."""
    design, crashed = _design(x, terms["mean"]), table.counts > 0
    penalty, empty = np.zeros(design.shape[1]), []
    for position in range(1, design.shape[1]):
        values = design[:, position]
        seen = values[crashed]
        if seen.min() == seen.max() and seen[0] in (values.min(), values.max()):
            penalty[position] = WEAK_PENALTY * np.ptp(values) ** 2
            empty.append(f'"{terms["mean"].names[position]}"')
    per_length = -np.log(table.length) if settings.dispersion == "length" else 0.0
    parts = {
        "mean": Part(design, encoder.log_exposure(table), penalty),
        "alpha": Part(_design(x, terms["alpha"]), per_length),
        "inflation": Part(_design(x, terms["inflation"])),
    }
    return CountFitter(table.counts, parts), empty


def _weakest(result: CountFit, terms: Terms, table: Table, level: float | None) -> str | None:
    """The factor with the largest p-value above `level`, its dummies tested together."""
    if level is None:
        return None
    p_values = {
        name: tests.wald_p(result, [p for p, column in enumerate(terms.columns) if column == name])
        for name in dict.fromkeys(terms.columns[1:])
        if name not in table.roles.exposure
    }
    weakest = max(p_values, key=p_values.__getitem__, default=None)
    return weakest if weakest and p_values[weakest] > level else None


def _summary(
    fitter: CountFitter, family: str, terms: dict[str, Terms], settings: Settings
) -> dict[str, Any]:
    result = fitter.fit(family)
    rows = [row for part in result.slices for row in _coefficients(result, part, terms[part])]
    details: dict[str, Any] = {"distribution": family, "coefficients": rows}
    details["statistics"] = tests.fit_statistics(fitter, family)
    if len(terms["alpha"].names) == 1:
        log_alpha = result.coefficients("alpha")[0] if "alpha" in result.slices else -np.inf
        name = "alpha" if settings.dispersion == "constant" else "alpha_times_length"
        details["statistics"][name] = np.exp(log_alpha)
    details["overdispersion"] = tests.overdispersion_tests(fitter)
    pairs = [p for p in tests.VUONG_PAIRS if settings.distribution in ("best", p[0])]
    details["vuong"] = [tests.vuong(fitter, *pair) for pair in pairs]
    if settings.distribution == "best":
        details["aic_by_family"] = {name: tests.aic(fitter, name) for name in PARTS}
    return details


def _coefficients(result: CountFit, part: str, terms: Terms) -> list[dict[str, Any]]:
    """In the user's units."""
    to_user = np.diag(1 / terms.scales)
    to_user[0, 1:] = -terms.centers[1:] / terms.scales[1:]
    at = result.slices[part]
    estimates = to_user @ result.params[at]
    errors = np.sqrt(np.diag(to_user @ result.covariance[at, at] @ to_user.T))
    label = {"mean": "ln mean", "alpha": "ln alpha", "inflation": "logit inflation"}[part]
    return [
        {
            "part": label,
            "term": name,
            "estimate": estimate,
            "std_error": error,
            "z": estimate / error,
            "p": 2 * special.ndtr(-abs(estimate / error)),
            "low": estimate - tests.Z_95 * error,
            "high": estimate + tests.Z_95 * error,
        }
        for name, estimate, error in zip(terms.names, estimates, errors, strict=True)
    ]


def _model(
    result: CountFit,
    terms: dict[str, Terms],
    encoder: Encoder,
    table: Table,
    settings: Settings,
    details: dict[str, Any],
) -> GraphModel:
    weights = {part: terms[part].mixing @ result.coefficients(part) for part in result.slices}
    used = np.flatnonzero(np.any([values[1:] != 0 for values in weights.values()], axis=0))
    slopes = {part: values[1:][used] for part, values in weights.items()}
    layers, sources, row = [], ["x", "offset"], [*slopes["mean"], 1.0]
    if "inflation" in weights:
        logit = slopes["inflation"], weights["inflation"][0]
        layers += [
            layer("inflation", "x", *logit, "logistic"),
            layer("deflation", "x", *logit, "softplus"),  # -ln(1 - inflation)
        ]
        sources, row = [*sources, "deflation"], [*row, -1.0]
    layers.append(layer("rate", sources, row, weights["mean"][0], "exp"))
    dispersion = Dispersion(0.0, length_power=-1.0 if settings.dispersion == "length" else 0.0)
    if "alpha" in weights:
        dispersion = dataclasses.replace(dispersion, scale=float(np.exp(weights["alpha"][0])))
        if slopes["alpha"].any():
            layers.append(layer("alpha_factor", "x", slopes["alpha"], function="exp"))
    return GraphModel(
        roles=table.roles,
        encoder=encoder.keeping(used.tolist()),
        graph=Graph(tuple(layers)),
        dispersion=dispersion,
        details=details,
    )
