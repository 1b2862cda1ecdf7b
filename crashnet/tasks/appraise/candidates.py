"""What a programme is chosen from: a treatment at each site, listed projects, or corridors."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from crashnet.errors import CrashnetError, listed, nearest, warn
from crashnet.files import cells
from crashnet.safety.projects.cover import merged
from crashnet.safety.projects.places import places_of
from crashnet.safety.projects.project_list import ProjectList
from crashnet.safety.screening.measure import measure_of
from crashnet.safety.screening.ranking import choose_corridors, present_rate, require_positions
from crashnet.safety.screening.settings import ScreenSettings
from crashnet.tasks.appraise.settings import AppraisalSettings
from crashnet.tasks.appraise.sites import Sites
from crashnet.tasks.appraise.treatments import Treatments

KEYS = ["option", "treatment"]
REQUIRED, EXCLUDED, BUILT = "required", "excluded", "built"


@dataclass(frozen=True, eq=False)
class Candidates:
    """In `cover`, an `option` puts a `treatment` on a `site` from `low` to `high`, as shares of its
    length. All three are numbers. Options are single sites, unless they have `names`.

    `status` says whether each is required, excluded or built, and `listed` is the user's file.
    """

    cover: pd.DataFrame
    names: np.ndarray | None = None
    status: np.ndarray | None = None
    listed: ProjectList | None = None

    def __len__(self) -> int:
        return len(self.cover if self.names is None else self.names)


def at_each_site(sites: Sites, treatments: Treatments) -> Candidates:
    tables = []
    for number, (name, treatment) in enumerate(treatments.by_name.items()):
        passing = sites.passing(treatment, treatments.where[name])
        suits = sites.is_for(treatment) & _joined(sites, passing, [False, False])
        if treatment.cost_per_length and not treatment.cost_per_intersection:
            suits &= sites.network.length > 0
        elif not (treatment.cost or treatment.cost_per_length):
            suits &= sites.network.length == 0
        if not suits.any():
            raise CrashnetError(
                f"{treatments.where[name]} suits no site. Check its applies_to and its costs."
            )
        if not treatment.applies_to and np.ptp(sites.network.table_of[suits]):
            warn(
                f"{treatments.where[name]} is tried on segments and at intersections. If it is for "
                "one of them, say which in applies_to."
            )
        tables.append(pd.DataFrame({"treatment": number, "site": np.flatnonzero(suits)}))
    cover = pd.concat(tables, ignore_index=True).reset_index(names="option")
    return Candidates(cover.assign(low=0.0, high=1.0))


def _joined(sites: Sites, passing: list[np.ndarray | None], others: list[bool]) -> np.ndarray:
    """`others` is each table's answer if the filter is not for it."""
    each = zip(sites.network.tables, passing, others, strict=False)
    return np.concatenate([np.full(len(t), other) if p is None else p for t, p, other in each])


def listed_projects(
    projects: ProjectList, sites: Sites, treatments: Treatments, settings: AppraisalSettings
) -> Candidates:
    known, pairs = list(treatments.by_name), []
    for row, names in enumerate(projects.treatments(known)):
        if not names:
            raise CrashnetError(
                f'{projects.at(row)}: it has no treatment. Name one in a column "treatment": '
                f"{listed(known)}."
            )
        for name in names:
            if name not in treatments.by_name:
                raise CrashnetError(
                    f'{projects.at(row)}: the treatments have no "{name}". {nearest(name, known)}'
                )
            pairs.append((row, projects.project[row], known.index(name)))
    wanted = pd.DataFrame(pairs, columns=["row", *KEYS])
    places = places_of(projects, sites.network, settings.within_metres)
    cover, is_cut = _treated(wanted.merge(places).drop(columns="row"), sites, treatments)
    lacking = wanted.merge(cover[KEYS].drop_duplicates(), how="left", indicator="found")
    if len(lacking := lacking.query("found == 'left_only'")):
        row, number = lacking[["row", "treatment"]].iloc[0]
        raise CrashnetError(
            f'{projects.at(row)}: "{known[number]}" suits none of its sites. Check that '
            "treatment's site_filter and applies_to. An intersection at the end of a project "
            "belongs to it only if a row names it."
        )
    if len(is_cut):
        warn(
            f"A site_filter rules out a part of {listed(projects.names[is_cut])}. That part has no "
            "benefit and no cost per length."
        )
    status = _status(projects.names, settings, projects.marked(REQUIRED), projects.marked(EXCLUDED))
    today = date.today()
    is_built = projects.months("installed")[1] < 12 * today.year + today.month - 1
    if (is_built := is_built & (status == "")).any():
        status[is_built] = BUILT
        warn(
            "A project whose date of installation has passed is appraised, but left out of the "
            f"programme unless it is required: {listed(projects.names[is_built])}."
        )
    return Candidates(cover, projects.names, status, projects)


def along_corridors(
    sites: Sites, treatments: Treatments, settings: AppraisalSettings
) -> Candidates:
    """Each treatment on each corridor that it suits."""
    corridor = _corridors(sites, settings)
    inside, known = np.flatnonzero(corridor >= 0), list(treatments.by_name)
    places = pd.DataFrame({"corridor": corridor[inside], "site": inside, "low": 0.0, "high": 1.0})
    cover = places.merge(pd.DataFrame({"treatment": range(len(known))}), how="cross")
    cover["option"] = cover.pop("corridor") * len(known) + cover["treatment"]
    cover, _ = _treated(cover, sites, treatments)
    if cover.empty:
        raise CrashnetError("No treatment suits any corridor. Check site_filter and applies_to.")
    options, cover["option"] = np.unique(cover["option"], return_inverse=True)
    numbers = zip(*np.divmod(options, len(known)), strict=True)
    names = np.array([f"{known[t]} on corridor {c + 1}" for c, t in numbers], dtype=object)
    if flat := [name for name, t in treatments.by_name.items() if t.cost and not t.cost_per_length]:
        warn(
            f"The cost of {listed(flat)} is paid once for a whole corridor, however long it is. "
            "That favours long corridors. If it is not meant, give cost_per_length or "
            "cost_per_intersection."
        )
    nobody = np.zeros(len(names), dtype=bool)
    return Candidates(cover, names, _status(names, settings, nobody, nobody))


def _corridors(sites: Sites, settings: AppraisalSettings) -> np.ndarray:
    """Each segment's, or -1. They are those of `screen`, and the densest is the first."""
    segments, rates = sites.network.tables[0], []
    require_positions(segments.roles)
    for model, found in sites.runs:
        weights = measure_of(model, settings.chosen or model.roles.severity[:1], None).weights
        names = [""] if weights is None else [f"_{n}" for n in model.subtotals.chosen(weights)]
        rates.append(sum(present_rate(found.screening.estimates, f"expected{n}") for n in names))
    rate, legs = np.concatenate(rates), sites.legs[["intersection", "site"]]
    # An intersection's crashes go to its legs, and mostly to those of the busier road.
    weight = pd.Series((rate[: len(segments)] / segments.length + 1e-12)[legs["site"]], legs.index)
    share = weight / weight.groupby(legs["intersection"]).transform("sum")
    value = rates[0] + np.bincount(legs["site"], share * rate[legs["intersection"]], len(segments))
    exists, corridor = sites.exists[: len(segments)], np.full(len(segments), -1)
    of_screen = ScreenSettings(corridors=settings.corridors, min_length=settings.min_length)
    corridor[exists] = choose_corridors(segments.take(exists), value[exists], of_screen)
    crashes, length = (np.bincount(corridor + 1, each)[1:] for each in (value, segments.length))
    return np.r_[np.argsort(np.argsort(-crashes / length, kind="stable")), -1][corridor]


def _treated(
    cover: pd.DataFrame, sites: Sites, treatments: Treatments
) -> tuple[pd.DataFrame, np.ndarray]:
    """With the intersections along it, and only where each treatment suits; and the options that
    lose sites to a filter. A filter for segments alone takes the intersections along them."""
    from crashnet.safety.projects.intersections import passed_through

    legs, tables, is_cut = sites.legs, [], []
    sites.network.warn_of_missing_intersections()
    for number, own in merged(cover, KEYS).groupby("treatment"):
        name = list(treatments.by_name)[number]
        passing = sites.passing(treatments.by_name[name], treatments.where[name])
        passes, is_for = (
            _joined(sites, passing, [False, True]),
            sites.is_for(treatments.by_name[name]),
        )
        road = own[passes[own["site"]]] if passing[-1] is None else own
        own = pd.concat([own, passed_through(road, legs, KEYS)])
        is_filtered = is_for & ~_joined(sites, passing, [True, True])
        is_cut.append(own["option"][is_filtered[own["site"]]])
        tables.append(own[(passes & is_for)[own["site"]]])
    return merged(pd.concat(tables), KEYS), np.unique(np.concatenate(is_cut))


def _status(
    names: np.ndarray, settings: AppraisalSettings, required: np.ndarray, excluded: np.ndarray
) -> np.ndarray:
    """`required` and `excluded` are marked in the file. A key goes before them."""
    known = {cells.text_key(name): number for number, name in enumerate(names)}
    by_key = {REQUIRED: np.zeros(len(names), bool), EXCLUDED: np.zeros(len(names), bool)}
    for key, is_named in by_key.items():
        for name in getattr(settings, key):
            if cells.text_key(name) not in known:
                raise CrashnetError(f'{key}: there is no project "{name}". {nearest(name, names)}')
            is_named[known[cells.text_key(name)]] = True
    required = by_key[REQUIRED] | (required & ~by_key[EXCLUDED])
    excluded = by_key[EXCLUDED] | (excluded & ~by_key[REQUIRED])
    if (both := required & excluded).any():
        raise CrashnetError(f"{listed(names[both])} cannot be both required and excluded.")
    return np.select([required, excluded], [REQUIRED, EXCLUDED], "").astype(object)
