"""Estimates each site's crashes, and ranks the sites, sliding windows or corridors."""

import dataclasses
from dataclasses import dataclass

import numpy as np
import pandas as pd

from crashnet.errors import CrashnetError, warn
from crashnet.files.writing import with_columns
from crashnet.history.empirical_bayes import (
    change_to_present,
    latest_rows,
    site_totals,
    warn_of_other_risk,
)
from crashnet.history.noise import noise_within_sites
from crashnet.history.site_history import posterior, site_history_of, trended_mean
from crashnet.history.spatial import USUAL_COVARIANCE, fitted_covariance
from crashnet.models.history_parameters import SpatialCovariance
from crashnet.models.local import named_members, parts_of
from crashnet.models.model import Model
from crashnet.models.subtotal_predictions import require_subtotal_counts
from crashnet.models.subtotals import Shares
from crashnet.safety.screening.by_subtotal import by_subtotal
from crashnet.safety.screening.columns import ranked_columns
from crashnet.safety.screening.corridors import corridors_of
from crashnet.safety.screening.lengths import uneven_lengths_note, warn_of_short_sites
from crashnet.safety.screening.measure import Measure, measure_of
from crashnet.safety.screening.settings import ScreenSettings
from crashnet.safety.screening.windows import Spans, sliding_windows, summed
from crashnet.tables import volumes
from crashnet.tables.checks import unreal_severity
from crashnet.tables.repeats import refuse_repeats
from crashnet.tables.roles import Roles, in_unit, named
from crashnet.tables.routes import Segments
from crashnet.tables.table import Table

# Without a step, windows overlap as the Highway Safety Manual's 0.3 and 0.1 mile do.
STEPS_PER_WINDOW = 3
# Totals this many times apart, of at least so many crashes, point to a wrong duration or unit.
MISFIT, ENOUGH_CRASHES = 2, 100
# As long as the usual sliding window of a high injury network.
CORRIDOR_LENGTH = "0.5mi"


@dataclass(frozen=True, eq=False)
class Screening:
    """`estimates` has one row per site, as has `sites`; `ranked` is the list to hand over.

    Its rows are the sites, or else the `spans`, in this `order`. `corridor` has each site's, or -1.
    `values` are the estimates of those rows before they are ordered, and `shares` the subtotals' at
    each site, except in a list of corridors. `figures` are the columns of results in `ranked`.
    """

    sites: Table
    estimates: pd.DataFrame
    ranked: pd.DataFrame
    measure: Measure
    order: np.ndarray
    values: pd.DataFrame
    figures: list[str]
    shares: Shares | None = None
    spans: Spans | None = None
    corridor: np.ndarray | None = None

    @property
    def present_rate(self) -> np.ndarray:
        return present_rate(self.estimates)


def present_rate(estimates: pd.DataFrame, of: str = "expected") -> np.ndarray:
    """Each site's expected crashes in a year, at the traffic and the length that it has now."""
    return (estimates[of] / estimates["years"] * estimates["change"]).to_numpy()


def screen(model: Model, table: Table, settings: ScreenSettings) -> Screening:
    _check(table, settings)
    chosen = (*settings.severity, *settings.types)
    if settings.corridors and not (chosen or settings.costs):
        chosen = model.roles.severity[:1]
    measure = measure_of(model, chosen, settings.costs)
    if (settings.costs or measure.letters) and (doubt := unreal_severity(table)):
        warn(doubt)
    sites, estimates, shares = _estimates(model, table, settings, measure)
    spans, corridor = None, None
    spatial = spatial_covariance(model)
    if settings.corridors:
        (sites, estimates), shares = _present(sites, estimates), None
        corridor = choose_corridors(sites, present_rate(estimates, settings.of_corridors), settings)
        spans, length = _corridors(sites, corridor)
        places = spans.places(sites).assign(**{str(sites.roles.length): length})
        values = summed(sites, estimates, spans.stretches, spatial)
        by_density = dataclasses.replace(
            settings, by=settings.of_corridors, per_length=True, per_year=True
        )
        columns = ranked_columns(values, length, by_density)
    elif settings.window:
        step = settings.step or settings.window / STEPS_PER_WINDOW
        spans, values = sliding_windows(sites, estimates, settings.window, step, spatial)
        length = at_least(spans.stretches.length, table, settings)
        places, columns = spans.places(sites), ranked_columns(values, length, settings)
    else:
        places, values = _places(sites), estimates
        length = at_least(estimates["mean_length"].to_numpy(), table, settings)
        columns = ranked_columns(values, length, settings) | {"flag": model.flags(sites)}
    order = np.argsort(columns["rank"])
    ranked = with_columns(places, columns).iloc[order].reset_index(drop=True)
    figures = [name for name in columns if name != "flag"]
    return Screening(
        sites, estimates, ranked, measure, order, values, figures, shares, spans, corridor
    )


def warn_of_lengths(screening: Screening, settings: ScreenSettings) -> None:
    """Where the sites' lengths decide their ranks."""
    if settings.per_length and not (settings.min_length or screening.spans):
        warn_of_short_sites(screening.sites, np.argsort(screening.order) + 1)
    if note := length_caveat(screening.sites, settings):
        warn(note)


def length_caveat(sites: Table, settings: ScreenSettings) -> str | None:
    is_whole = not (settings.per_length or settings.window or settings.corridors)
    return uneven_lengths_note(sites) if is_whole else None


def _estimates(
    model: Model, table: Table, settings: ScreenSettings, measure: Measure
) -> tuple[Table, pd.DataFrame, Shares | None]:
    if measure.weights is not None:
        require_subtotal_counts(model, table)
    is_present = settings.method == "forecast"
    rows, estimates = _by_forecast(model, table) if is_present else _by_totals(model, table)
    sites = table.take(rows)
    _warn_of_misfit(estimates, table)
    noise = _noise(model, table, sites) if settings.yearly_noise is None else settings.yearly_noise
    estimates["variance"] += noise * estimates["expected"] ** 2 / estimates["years"]
    if not table.roles.subtotals:
        return sites, estimates, None
    return sites, *by_subtotal(model, table, rows, estimates, measure.weights, is_present)


def _present(sites: Table, estimates: pd.DataFrame) -> tuple[Table, pd.DataFrame]:
    """Without the earlier versions of segments, which would overlap the present ones."""
    is_present = sites.years == sites.years.max()
    if not is_present.all():
        warn(
            f"{np.sum(~is_present):,} sites no longer exist in {sites.years.max():g}, and their "
            f"{estimates['observed'][~is_present].sum():,.0f} crashes choose no corridor. "
            "method=forecast counts them for the present sites."
        )
    return sites.take(is_present), estimates[is_present].reset_index(drop=True)


def choose_corridors(sites: Table, value: np.ndarray, settings: ScreenSettings) -> np.ndarray:
    if not (settings.min_length or sites.roles.length_unit):
        raise CrashnetError(
            "Without data.length_unit, give a corridor's least length: min_length=."
        )
    least = in_unit(settings.min_length or CORRIDOR_LENGTH, sites.roles.length_unit, "min_length")
    return corridors_of(sites, value, settings.corridors or 1.0, least)


def _corridors(sites: Table, corridor: np.ndarray) -> tuple[Spans, np.ndarray]:
    """Each corridor's place and its length."""
    segments, inside = sites.segments(), np.flatnonzero(corridor >= 0)
    table = pd.DataFrame({"begin": segments.begin, "end": segments.end, "length": sites.length})
    ends = (
        table.iloc[inside]
        .groupby(corridor[inside])
        .agg({"begin": "min", "end": "max", "length": "sum"})
    )
    first = inside[np.unique(corridor[inside], return_index=True)[1]]
    spans = Spans(
        Segments(segments.route[first], ends["begin"].to_numpy(), ends["end"].to_numpy()), first
    )
    return spans, ends["length"].to_numpy().round(6)


def _warn_of_misfit(estimates: pd.DataFrame, table: Table) -> None:
    observed, predicted = estimates["observed"].sum(), estimates["predicted"].sum()
    is_far = max(observed, predicted) > MISFIT * min(observed, predicted)
    if is_far and max(observed, predicted) >= ENOUGH_CRASHES:
        warn(
            f"{table.origin.name} has {observed:,.0f} crashes where the model predicts "
            f"{predicted:,.0f}, so every site's excess is off. Check the duration and the length "
            "unit; if they are right, calibrate the model to these roads first."
        )


def at_least(length: np.ndarray, table: Table, settings: ScreenSettings) -> np.ndarray:
    """The lengths to divide by."""
    return np.maximum(
        length, in_unit(settings.min_length or 0, table.roles.length_unit, "min_length")
    )


def _noise(model: Model, table: Table, sites: Table) -> np.ndarray:
    """Each site's year-to-year noise: its model's, or else what the table itself shows."""
    noise = np.zeros(len(sites))
    for part in parts_of(model, sites):
        noise[part.rows] = part.model.reference.noise if part.model.reference else 0.0
    if not noise.any() and table.is_panel:
        noise[:], _ = noise_within_sites(table, model.mean_out_of_fold(table)) or (0.0, 0.0)
    return noise


def spatial_covariance(model: Model) -> SpatialCovariance:
    """The model's own, or else the usual one."""
    references = (part.reference for part in named_members(model).values())
    return fitted_covariance(references) or USUAL_COVARIANCE


def require_positions(roles: Roles) -> None:
    if not (roles.position and roles.length):
        raise CrashnetError("Corridors need data.route, data.begin, data.end and data.length.")


def _check(table: Table, settings: ScreenSettings) -> None:
    roles = table.roles
    refuse_repeats(table)
    if settings.per_length and not (roles.length or settings.window):
        raise CrashnetError("per_length=true needs a model with data.length.")
    if settings.window and not roles.position:
        raise CrashnetError("Sliding windows need data.route, data.begin and data.end.")
    if settings.corridors:
        require_positions(roles)
    if roles.year and not roles.site_columns:
        warn("No data.site is named, so every row is ranked as a site of its own.")


def _places(sites: Table) -> pd.DataFrame:
    """The columns by which a reader of the list finds each site."""
    roles = sites.roles
    shown = named(*roles.site, roles.route, roles.begin, roles.end, roles.group, *roles.exposure)
    assumed = {name: volumes.is_assumed(sites, name) for name in roles.volume}
    places = sites.frame[list(shown)].assign(
        **{name: np.where(rows, np.nan, sites.numbers(name)) for name, rows in assumed.items()}
    )
    if not roles.site_columns:
        places.insert(0, "input_row", [sites.origin.row(label) for label in places.index])
    return places.reset_index(drop=True)


def _by_totals(model: Model, table: Table) -> tuple[np.ndarray, pd.DataFrame]:
    """`change` takes a site's mean rate to its present one, and `mean_length` is over its years."""
    totals, sites = site_totals(model, table), table.site_numbers
    names = ("years", "observed", "predicted", "weight", "expected", "variance", "alpha")
    estimates = pd.DataFrame({name: getattr(totals, name) for name in names})
    estimates["change"] = change_to_present(model, table, totals)
    length = np.bincount(sites, table.length * table.duration) / totals.years
    return totals.latest, estimates.assign(mean_length=length.round(12))


def _by_forecast(model: Model, table: Table) -> tuple[np.ndarray, pd.DataFrame]:
    """The last year's sites, each with its present risk applied to all the years of its history."""
    forecast_parameters, years = model.forecast_parameters, table.years
    if forecast_parameters is None or not table.roles.year or not table.roles.site_columns:
        raise CrashnetError(
            "method=forecast needs a model trained on several years, with data.year and data.site "
            "(or a position). Use method=eb."
        )
    warn_of_other_risk(model)
    mean = trended_mean(model, table)
    latest = np.sort(latest_rows(table))
    last = latest[years[latest] == years.max()]
    sites = table.take(last)
    history = site_history_of(model, sites, mean[last], table, mean)
    risk, (observed, _, covered) = posterior(forecast_parameters, history), history.totals
    if gone := table.site_count - len(sites):
        lost = max(table.counts.sum() - observed.sum(), 0)
        warn(
            f"{gone:,} sites no longer exist in {years.max():g} and are not listed. "
            f"{lost:,.0f} crashes are on road that no listed site covers."
        )
    predicted = history.rate * covered
    expected = predicted * risk.multiple
    return last, pd.DataFrame(
        {
            "years": covered.round(6),  # Sums of overlaps miss a whole number by a rounding error.
            "observed": observed.round(6),
            "predicted": predicted,
            "weight": risk.weight,
            "expected": expected,
            "variance": expected**2 / risk.shape,
            "alpha": model.alpha(sites, mean[last], of_sites=True),
            "change": 1.0,
            "mean_length": sites.length,
        }
    )
