"""Would the list have found the crashes? Ranks without the last years, then counts theirs."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from crashnet import progress
from crashnet.errors import CrashnetError, collected_warnings, counted
from crashnet.families.registry import fit_model, spec_of
from crashnet.history.fitting import fit_history
from crashnet.models.model import Model
from crashnet.networks.options import default_options
from crashnet.safety.calibration import calibrate
from crashnet.safety.screening.columns import score_of
from crashnet.safety.screening.measure import measure_of
from crashnet.safety.screening.ranking import Screening, at_least, choose_corridors, screen
from crashnet.safety.screening.records import yearly_record
from crashnet.safety.screening.settings import ScreenSettings
from crashnet.tables import kabco
from crashnet.tables.table import Table

SHARES = (0.01, 0.05, 0.1, 0.25)
THIS_LIST = "this list"
RAW = "raw count"
RAW_OF_ALL = "raw count of all crashes"
RATE, TRAFFIC, CHANCE = "crash rate", "traffic alone", "chance"
BEST_FOR_LENGTH = "expected per length"


@dataclass(frozen=True, eq=False)
class Backtest:
    """`earlier` is the screening without the last years. The arrays have one entry for each of its
    `tested` sites, those whose place is known later; `later` holds their crashes then.
    `all_later` are all of the input's crashes in those years, on these sites or not. A systemic
    list also has the test of its `quiet` sites, those that had no severe crash."""

    earlier: Screening
    tested: np.ndarray
    length: np.ndarray
    later: np.ndarray
    scores: dict[str, np.ndarray]
    ranked_years: np.ndarray
    later_years: np.ndarray
    was_refitted: bool
    all_later: float
    quiet: "Backtest | None" = None

    @property
    def rival(self) -> str:
        return RAW if RAW in self.scores else RAW_OF_ALL if RAW_OF_ALL in self.scores else CHANCE

    def strongest(self, share: float) -> str:
        """The simple ranking that finds the most in that share."""
        found = self.table().set_index("share").loc[share]
        return max(
            (n for n in (RAW, RAW_OF_ALL, RATE, TRAFFIC, CHANCE) if n in found), key=found.get
        )

    def table(self, rival: str | None = None) -> pd.DataFrame:
        """The share of later crashes that each ranking finds, and the gain over the `rival`."""
        rows = []
        for share in SHARES:
            parts = {
                name: share_in_top(score, self.length, share) for name, score in self.scores.items()
            }
            found = {name: part @ self.later / self.all_later for name, part in parts.items()}
            gain = self.gain(parts[THIS_LIST], parts[rival or self.rival])
            rows.append({"share": share, **found, **gain})
        return pd.DataFrame(rows)

    def gain(self, ours: np.ndarray, theirs: np.ndarray) -> dict[str, float]:
        """From the part of each site that two lists have. Each site's crashes are taken as
        independent of the others', and the lists as fixed."""
        gain = (ours - theirs) * self.later / self.all_later
        margin = 1.96 * np.sqrt(np.sum((gain - gain.sum() * self.later / self.all_later) ** 2))
        return {
            "gain": gain.sum(),
            "gain_low": gain.sum() - margin,
            "gain_high": gain.sum() + margin,
        }


def capture_curve(
    score: np.ndarray, length: np.ndarray, later: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The share of length, and of crashes, down the list. Sites that tie come in together."""
    _, place = np.unique(-score, return_inverse=True)
    along, found = (np.r_[0, np.bincount(place, values).cumsum()] for values in (length, later))
    return along / along[-1], found / found[-1]


def share_in_top(score: np.ndarray, length: np.ndarray, share: float) -> np.ndarray:
    """The part of each site that lies in the top `share` of the length."""
    _, place = np.unique(-score, return_inverse=True)
    sizes = np.bincount(place, length)
    return np.clip((share * length.sum() - sizes.cumsum() + sizes) / sizes, 0, 1)[place]


def backtest(
    model: Model,
    table: Table,
    whole: Table,
    settings: ScreenSettings,
    count: int,
    trained: Table | None = None,
) -> Backtest:
    """A model that has seen the last `count` years is fitted again without them: to `trained`, its
    own rows, or else to `table`. `whole` has the input's rows without exposure too."""
    years = np.unique(table.years)
    if not (table.roles.year and table.roles.site_columns) or len(years) <= count:
        raise CrashnetError(
            f"backtest={count} needs data.year, data.site or a position, and rows of more than "
            f"{counted(count, 'year')}. {table.origin.name} has {len(years)}."
        )
    first = years[-count]
    past, future = table.take(table.years < first), table.take(table.years >= first)
    with collected_warnings():
        refitted = _without_last_years(model, past, trained, first)
        earlier = screen(refitted, past, settings)
    sites = earlier.sites
    record = yearly_record(earlier, future)
    later, is_known = np.nansum(record, axis=0), ~np.isnan(record).all(axis=0)
    # By totals, the list also has the earlier versions of segments whose boundaries have moved.
    tested = is_known & ((sites.years == past.years.max()) | (not sites.roles.position))
    if not later[tested].any():
        raise CrashnetError(
            f"The ranked sites have no {earlier.measure.words} in the last "
            f"{counted(count, 'year')}, so a back-test can tell nothing. Raise backtest, or count "
            "more kinds of crashes."
        )
    scores = {name: score[tested] for name, score in _scores(earlier, settings).items()}
    test = Backtest(
        earlier, tested, sites.length[tested], later[tested], scores,
        years[:-count], years[-count:], was_refitted=refitted is not model,
        all_later=float(np.nansum(earlier.measure.observed_in(whole)[whole.years >= first])),
    )  # fmt: skip
    if settings.by != "predicted":
        return test
    return dataclasses.replace(test, quiet=_on_quiet_sites(test, refitted, past, future, settings))


def _on_quiet_sites(
    test: Backtest, model: Model, past: Table, future: Table, settings: ScreenSettings
) -> Backtest | None:
    """Among the sites without a severe crash so far, or without one of the kind that is ranked."""
    earlier, sites = test.earlier, test.earlier.sites
    severe = kabco.severe_levels(sites.roles.level_letters) if sites.roles.levels else []
    if severe and (earlier.measure.weights is None or settings.costs):
        earlier = dataclasses.replace(earlier, measure=measure_of(model, severe, None))
    before, later = (np.nansum(yearly_record(earlier, rows), axis=0) for rows in (past, future))
    tested = test.tested & (before < 0.5)
    if not later[tested].any():
        return None
    shown = {THIS_LIST, BEST_FOR_LENGTH}
    scores = {name: v[tested[test.tested]] for name, v in test.scores.items() if name in shown}
    if earlier.measure.weights is None:
        scores[CHANCE] = np.zeros(tested.sum())
    else:
        scores[RAW_OF_ALL] = test.scores.get(RAW_OF_ALL, test.scores[RAW])[tested[test.tested]]
    if sites.roles.volume:
        scores[TRAFFIC] = np.sum([sites.numbers(n) for n in sites.roles.volume], axis=0)[tested]
    return dataclasses.replace(
        test, earlier=earlier, tested=tested, length=sites.length[tested], later=later[tested],
        scores=scores, all_later=float(later[tested].sum()),
    )  # fmt: skip


@dataclass(frozen=True, eq=False)
class NetworkShares:
    """What a high injury network holds. The back-tested shares are of the later years' crashes.

    The rivals are corridors chosen by the raw count of the same crashes, and by that of all
    crashes. The `gain` is over the stronger of them.
    """

    length: float
    observed: float
    expected: float
    backtested: float | None = None
    backtested_raw: float | None = None
    backtested_raw_of_all: float | None = None
    gain: float | None = None
    gain_low: float | None = None
    gain_high: float | None = None
    ranked_years: np.ndarray = field(default_factory=lambda: np.zeros(0))
    later_years: np.ndarray = field(default_factory=lambda: np.zeros(0))


def network_shares(
    screening: Screening,
    table: Table,
    whole: Table,
    settings: ScreenSettings,
    test: Backtest | None,
) -> NetworkShares:
    """Of all the crashes in `whole`, which is `table` with the rows that have no exposure."""
    assert screening.corridor is not None
    inside, length, rate = screening.corridor >= 0, screening.sites.length, screening.present_rate
    crashes = np.nansum(screening.measure.observed_in(whole)) or 1
    at_sites = np.nansum(yearly_record(screening, table), axis=0)
    shares = NetworkShares(
        length=float(length[inside].sum() / length.sum()),
        observed=float(at_sites[inside].sum() / crashes),
        # The crashes that are on no listed site are expected to go on.
        expected=float(rate[inside].sum() / rate.sum() * (at_sites.sum() / crashes or 1)),
    )
    if test is None:
        return shares
    earlier = test.earlier
    assert earlier.corridor is not None
    corridors = {"backtested": earlier.corridor}
    for key, column in (
        ("backtested_raw", "observed"),
        ("backtested_raw_of_all", "total_observed"),
    ):
        if column == "observed" or earlier.measure.weights is not None:
            # The trace of the model only settles ties among the many sites without a crash.
            counts = earlier.estimates.eval(f"({column} + 1e-6 * predicted) / years").to_numpy()
            corridors[key] = choose_corridors(earlier.sites, counts, settings)
    has = {key: (corridor[test.tested] >= 0) * 1.0 for key, corridor in corridors.items()}
    held = {key: float(test.later @ each / test.all_later) for key, each in has.items()}
    ours, *rivals = has.values()
    gain = test.gain(ours, max(rivals, key=test.later.dot))
    years = {"ranked_years": test.ranked_years, "later_years": test.later_years}
    return dataclasses.replace(shares, **held, **gain, **years)  # type: ignore[arg-type]


def _without_last_years(model: Model, past: Table, trained: Table | None, first: float) -> Model:
    if not model.tags.is_fitted and not model.fit_details.calibration:
        return model
    if model.training_sample and model.roles.year and max(model.training_sample.years) < first:
        return model
    rows = past
    roles = trained and trained.roles.without_map_columns()
    if trained and roles == past.roles and not model.fit_details.calibration:
        rows = trained.take(trained.years < first) if trained.years.min() < first else past
    with progress.bar("Fitting again without the last years"):
        return fitted_again(model, rows, past)


def fitted_again(model: Model, rows: Table, local: Table) -> Model:
    """With its own settings, to `rows`. If it was calibrated, it is again, to `local`."""
    spec = spec_of(model)
    refitted = fit_history(fit_model(spec, rows, default_options(spec.name)), rows)
    if found := model.fit_details.calibration:
        return calibrate(
            refitted, local, "function" if found.form == "function" else "factor", True
        )
    return refitted


def _scores(earlier: Screening, settings: ScreenSettings) -> Mapping[str, np.ndarray]:
    sites, estimates = earlier.sites, earlier.estimates
    length = estimates["mean_length"].to_numpy()
    if settings.corridors:  # They are built from the sites' expected crashes per length.
        plain = {"corridors": None, "min_length": None, "per_length": True, "per_year": True}
        settings = dataclasses.replace(settings, by=settings.of_corridors, **plain)  # type: ignore[arg-type]
    if settings.window:
        scores = {THIS_LIST: best_window(sites, earlier.ranked)}
    else:
        scores = {THIS_LIST: score_of(estimates, at_least(length, sites, settings), settings)}
    exposure = length * np.maximum(estimates["years"].to_numpy(), 1e-9)
    if sites.roles.length and not (settings.by == "expected" and settings.per_length):
        scores[BEST_FOR_LENGTH] = estimates["expected"].to_numpy() / exposure
    scores[RAW] = (estimates["observed"].to_numpy() / exposure).round(9)
    if earlier.measure.weights is not None:  # For a rare kind of crash, the stronger rival.
        scores[RAW_OF_ALL] = (estimates["total_observed"].to_numpy() / exposure).round(9)
    if sites.roles.volume:
        scores[RATE] = scores[RAW] / sum(sites.numbers(name) for name in sites.roles.volume)
    return scores


def best_window(sites: Table, windows: pd.DataFrame) -> np.ndarray:
    """Each site's highest score among the windows over its middle."""
    roles, stretches = sites.roles, sites.segments()
    middle, best = stretches.middle, np.full(len(sites), -np.inf)
    rows_of = pd.Series(middle).groupby(np.asarray(sites.labels(roles.route), dtype=object)).indices
    for route, values in windows.sort_values("score").groupby(roles.route, sort=False):
        rows = rows_of[route][np.argsort(middle[rows_of[route]])]
        firsts = np.searchsorted(middle[rows], values[roles.begin])
        lasts = np.searchsorted(middle[rows], values[roles.end], "right")
        for first, last, score in zip(firsts, lasts, values["score"], strict=True):
            best[rows[first:last]] = score
    return best
