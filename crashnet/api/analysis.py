"""Safety analysis: forecasts, screening, calibration and before-after studies."""

import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from crashnet import disk
from crashnet.api.frames import present_roles, rows_with_counts, with_arguments, with_duration
from crashnet.api.keywords import CHOICES, SAME, Duration, Kabco, Name, Names, Same, Unit, Volumes
from crashnet.api.ranking import rank
from crashnet.api.studies import run_study
from crashnet.files.writing import with_columns
from crashnet.history import forecast as forecasting
from crashnet.models.input_checks import checked_rows
from crashnet.models.inputs import model_table, with_inventory, with_years_stacked
from crashnet.models.model import INTERVAL, Model, prediction_table, with_nan_elsewhere
from crashnet.models.subtotals import chosen_names
from crashnet.safety import calibration
from crashnet.safety.screening import ranking
from crashnet.settings import Count, NonNegative, Share, build_from, convert, suggests_keywords
from crashnet.tables.derived_columns import require_ids
from crashnet.tables.make_table import require_frame
from crashnet.tables.roles import EstimateVolume
from crashnet.tables.year_checks import warn_of_blanks_since


@suggests_keywords
def forecast(
    model: Model,
    frame: pd.DataFrame,
    history: pd.DataFrame,
    *,
    method: forecasting.Method = "forecast",
    interval: float = INTERVAL,
    history_duration: float | str | None = None,
    yearly_noise: float | None = None,
    inventory: pd.DataFrame | None = None,
    count: Name = SAME,
    volume: Names = SAME,
    length: Name = SAME,
    length_unit: Unit = SAME,
    duration: Duration = SAME,
    site: Names = SAME,
    year: Name = SAME,
    group: Name = SAME,
    route: Name = SAME,
    begin: Name = SAME,
    end: Name = SAME,
    numeric: Names = SAME,
    categorical: Names = SAME,
    length_offset: bool | Same = SAME,
    context: bool | Same = SAME,
    kabco: Kabco = SAME,
    estimate_volume: EstimateVolume | Same = SAME,
    assumed_volume: Volumes = SAME,
    severity: Names = SAME,
    types: Names = SAME,
) -> pd.DataFrame:
    """Predicts crashes from each site's own past as well as from the model.

    Args:
        model: A model fitted with `site`, or with a position.
        frame: The rows to forecast. They need no crash count.
        history: Earlier rows of the same sites, with their counts.
        method: "forecast" weighs recent years and neighbours; "eb" is textbook empirical Bayes.
        interval: The probability that the count lies between the low and the high limit.
        history_duration: The years that a row of `history` covers, where that differs.
        yearly_noise: The variance of a site's risk from year to year. By default it is learned
            from the data; 0 gives the textbook's uncertainty.
        inventory: The whole network, if the model uses context and the rows are only a part.
        count, volume, length, length_unit, duration, site, year, group, route, begin, end: The
            roles of `fit`, if this table names its columns differently. None drops a role.
        numeric, categorical, length_offset, context, severity, types: Training has fixed these.
        kabco, estimate_volume, assumed_volume: As for `fit`, to correct what it was told.

    Returns:
        `model.predict_table(frame)` plus `expected`, its uncertainty `expected_sd`, and
        `expected_low` and `expected_high`, which bound the count itself. Each level and type has
        the same four, as `expected_COLUMN`, `expected_COLUMN_sd` and so on.

    Examples:
        >>> past, latest = roads.query("year < 2023"), roads.query("year == 2023")
        >>> list(crashnet.forecast(model, latest, past).filter(like="expected"))
        ['expected', 'expected_sd', 'expected_low', 'expected_high']
    """
    model = with_arguments(model, locals())
    frame, model = with_years_stacked(model, frame), with_inventory(model, history, is_whole=False)
    model = dataclasses.replace(model, other_rows=(frame, require_frame(history)))
    rows = checked_rows(model, frame)
    predictions = prediction_table(model, frame, rows, interval, with_context=False)
    past = rows_with_counts(with_duration(model, history_duration), history).usable()
    require_ids(past.roles)
    roles = dataclasses.replace(past.roles, count=None, duration=model.roles.duration)
    roles = present_roles(frame, roles)
    past = past.with_roles(route=roles.route, begin=roles.begin, end=roles.end)
    target = model_table(model, frame, roles)
    warn_of_blanks_since(past, target)
    usable = target.has_exposure
    method = convert(method, forecasting.Method, "method")
    noise = convert(yearly_noise, NonNegative | None, "yearly_noise")
    found = forecasting.forecast(model, target.take(usable), past, method, noise)
    forecasts = {"": found}
    for name in model.subtotals.names:
        forecasts[f"_{name}"] = found.weighted(model.subtotals.weights(name))
    return _with_forecasts(predictions, forecasts, usable, interval)


def _with_forecasts(
    predictions: pd.DataFrame,
    forecasts: dict[str, forecasting.Forecast],
    usable: np.ndarray,
    interval: float,
) -> pd.DataFrame:
    """`forecasts` are by the ending of their columns' names."""
    new = np.flatnonzero(usable)[~forecasts[""].has_history]
    added: dict[str, np.ndarray] = {}
    for ending, found in forecasts.items():
        low, high = found.interval(interval)
        columns = {"": found.expected, "_sd": found.sd, "_low": low, "_high": high}
        added |= {
            f"expected{ending}{key}": with_nan_elsewhere(values, usable)
            for key, values in columns.items()
        }
        # Without a history or a yearly level, the two are equal to the last digit.
        expected, predicted = added[f"expected{ending}"], predictions[f"predicted{ending}"]
        is_same = np.isclose(expected, predicted, rtol=1e-12, atol=0)
        expected[is_same] = predicted[is_same]
    flags = predictions.pop("flag").to_numpy(dtype=object, copy=True)
    flags[new] = np.where(flags[new] == "", "", flags[new] + "; ") + "no history"
    return with_columns(predictions, added | {"flag": flags})


@suggests_keywords
def screen(
    model: Model,
    frame: pd.DataFrame,
    *,
    method: forecasting.Method = "eb",
    by: Literal["excess", "expected"] = "excess",
    severity: str | Sequence[str] = (),
    types: str | Sequence[str] = (),
    costs: str | Path | Mapping[str, float] | None = None,
    backtest: int | None = None,
    per_length: bool = False,
    per_year: bool = False,
    percentiles: Sequence[float] = (20, 80),
    window: float | None = None,
    step: float | None = None,
    corridors: float | None = None,
    label: str | None = None,
    min_length: float | str | None = None,
    yearly_noise: float | None = None,
    inventory: pd.DataFrame | None = None,
    count: Name = SAME,
    volume: Names = SAME,
    length: Name = SAME,
    length_unit: Unit = SAME,
    duration: Duration = SAME,
    site: Names = SAME,
    year: Name = SAME,
    group: Name = SAME,
    route: Name = SAME,
    begin: Name = SAME,
    end: Name = SAME,
    numeric: Names = SAME,
    categorical: Names = SAME,
    length_offset: bool | Same = SAME,
    context: bool | Same = SAME,
    kabco: Kabco = SAME,
    estimate_volume: EstimateVolume | Same = SAME,
    assumed_volume: Volumes = SAME,
) -> pd.DataFrame:
    """Ranks sites by what treating them could save.

    Args:
        model: A fitted model.
        frame: The sites' rows with their counts, for one year or several.
        method: "eb" is textbook empirical Bayes. "forecast" ranks the last year's sites, and
            follows boundaries that have moved.
        by: Whether to rank by the "expected" crashes, or by their "excess" over similar sites.
        severity: The levels whose sum is ranked. By default all crashes.
        types: One crash type to rank, in place of `severity`.
        costs: The cost of each level, or "fhwa2025", "fhwa2025_epdo" or a .yaml file of costs.
        backtest: Also ranks without this many last years. The result's `attrs["backtest"]` then
            has the share of their crashes that each ranking found, as rows for a DataFrame.
        per_length, per_year: Whether the score is divided by a site's length, and by its years.
        percentiles: The two percentiles that separate the levels of service of safety.
        window: A length in mileposts, to rank sliding windows instead of sites.
        step: How far a window slides. By default a third of its length.
        corridors: A share of the length, to list a high injury network instead of sites. The
            result's `attrs["corridors"]` has the shares that it holds, back-tested too.
        label: The column that names a site in the list.
        min_length: With `per_length`, a shorter site is scored as if this long: 0.1 or "0.1mi".
            With `corridors` it is their least length, by default half a mile.
        yearly_noise: As for `forecast`.
        inventory: The whole network, if the model uses context and the rows are only a part.
        count, volume, length, length_unit, duration, site, year, group, route, begin, end: The
            roles of `fit`, if this table names its columns differently. None drops a role.
        numeric, categorical, length_offset, context: Training has fixed these roles.
        kabco, estimate_volume, assumed_volume: As for `fit`, to correct what it was told.

    Returns:
        One row per site, window or corridor, the first to look at first, with its geometry if
        `frame` has any. docs/reference/outputs.md explains the columns.

    Examples:
        >>> ranked = crashnet.screen(model, roads, by="expected")
        >>> ranked["rank"].head(3).tolist(), ranked["expected"].is_monotonic_decreasing
        ([1, 2, 3], True)
    """
    arguments = dict(locals())
    model = with_arguments(model, arguments, excluded=CHOICES)
    settings = build_from(ranking.ScreenSettings, arguments)
    found = rank(model, frame, settings, label, convert(backtest, Count | None, "backtest"))
    if found.test:
        found.listed.attrs["backtest"] = found.test.table().to_dict("records")
    if found.corridor_shares:
        found.listed.attrs["corridors"] = disk.plain(found.corridor_shares)
    return found.listed


@suggests_keywords
def calibrate(
    model: Model,
    frame: pd.DataFrame,
    *,
    method: calibration.Form = "factor",
    refit_dispersion: bool = True,
    inventory: pd.DataFrame | None = None,
    count: Name = SAME,
    volume: Names = SAME,
    length: Name = SAME,
    length_unit: Unit = SAME,
    duration: Duration = SAME,
    site: Names = SAME,
    year: Name = SAME,
    group: Name = SAME,
    route: Name = SAME,
    begin: Name = SAME,
    end: Name = SAME,
    numeric: Names = SAME,
    categorical: Names = SAME,
    length_offset: bool | Same = SAME,
    context: bool | Same = SAME,
    kabco: Kabco = SAME,
    estimate_volume: EstimateVolume | Same = SAME,
    assumed_volume: Volumes = SAME,
    severity: Names = SAME,
    types: Names = SAME,
) -> Model:
    """Scales a model, or a published SPF, to local crashes.

    Args:
        model: The model to scale. It does not change.
        frame: Local rows with their counts.
        method: "factor" multiplies every prediction by one number; "function" fits a * rate**b.
        refit_dispersion: Whether the dispersion follows the local rows too.
        inventory: The whole network, if the model uses context and the rows are only a part.
        count, volume, length, length_unit, duration, site, year, group, route, begin, end: The
            roles of `fit`, if this table names its columns differently. None drops a role.
        numeric, categorical, length_offset, context, severity, types: Training has fixed these.
        kabco, estimate_volume, assumed_volume: As for `fit`, to correct what it was told.

    Returns:
        A new model. Its `details["calibration"]` has the factor and its variation, and
        `details["level_factors"]` that of each level and type.

    Examples:
        >>> local = crashnet.calibrate(model, roads.assign(crashes=2 * roads["crashes"]))
        >>> round(local.details["calibration"]["factor"])
        2
    """
    model = with_arguments(model, locals())
    form = convert(method, calibration.Form, "method")
    return calibration.calibrate(
        model, rows_with_counts(model, frame).usable(), form, refit_dispersion
    )


@suggests_keywords
def before_after(
    model: Model,
    before: pd.DataFrame,
    after: pd.DataFrame | None = None,
    *,
    installed: str | None = None,
    reference: pd.DataFrame | None = None,
    level: float = 0.95,
    severity: str | Sequence[str] = (),
    types: str | Sequence[str] = (),
    before_duration: float | str | None = None,
    after_duration: float | str | None = None,
    inventory: pd.DataFrame | None = None,
    count: Name = SAME,
    volume: Names = SAME,
    length: Name = SAME,
    length_unit: Unit = SAME,
    duration: Duration = SAME,
    site: Names = SAME,
    year: Name = SAME,
    group: Name = SAME,
    route: Name = SAME,
    begin: Name = SAME,
    end: Name = SAME,
    numeric: Names = SAME,
    categorical: Names = SAME,
    length_offset: bool | Same = SAME,
    context: bool | Same = SAME,
    kabco: Kabco = SAME,
    estimate_volume: EstimateVolume | Same = SAME,
    assumed_volume: Volumes = SAME,
) -> pd.DataFrame:
    """Estimates a treatment's crash modification factor (CMF).

    Args:
        model: A model fitted to untreated reference sites.
        before, after: The treated sites' rows in each period, with their counts. With `installed`,
            the first has all their years and the second is left out.
        installed: The column with each site's year or date of installation. That year belongs to
            neither period. A site where it is blank is untreated.
        reference: Untreated sites over both periods, for the general trend. By default the
            model's training sites.
        level: The confidence of the interval.
        severity: The levels whose sum is studied. By default all crashes, with a further row,
            "empirical_bayes_COLUMN", for each level and type.
        types: One crash type to study, in place of `severity`.
        before_duration, after_duration: The years that a row covers, where that differs.
        inventory: The whole network, if the model uses context and the rows are only a part.
        count, volume, length, length_unit, duration, site, year, group, route, begin, end: The
            roles of `fit`, if this table names its columns differently. None drops a role.
        numeric, categorical, length_offset, context: Training has fixed these roles.
        kabco, estimate_volume, assumed_volume: As for `fit`, to correct what it was told.

    Returns:
        Three estimates, each with `cmf`, `std_error`, `low` and `high`. "empirical_bayes" is the
        one to quote, if its `quotable` is 1; `attrs["do_not_quote"]` says why not. "naive" is the
        plain ratio, and "textbook" leaves out the trend and the model's own uncertainty.
        `attrs["by_year"]` has each year's observed and expected crashes, as rows for a DataFrame.

    Examples:
        >>> untreated = crashnet.simulate("roads", sites=100, seed=1).eval("site = site + 1000")
        >>> study = crashnet.before_after(model, untreated.assign(built=2021), installed="built")
        >>> estimate = study.loc["empirical_bayes"]
        >>> bool(estimate["low"] < 1 < estimate["high"])
        True
    """
    model = with_arguments(model, locals(), excluded=CHOICES)
    level, chosen = convert(level, Share, "level"), chosen_names(severity, types)
    durations = before_duration, after_duration
    study = run_study(
        model,
        before,
        after,
        installed=installed,
        reference=reference,
        level=level,
        chosen=chosen,
        durations=durations,
    )
    study.estimates.attrs["by_year"] = study.by_year.to_dict("records")
    study.estimates.attrs["do_not_quote"] = study.faults
    return study.estimates
