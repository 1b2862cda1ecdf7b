"""The crashes that a treatment acts on at each site: how many a year, and what they cost."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from crashnet.errors import CrashnetError, listed, warn
from crashnet.models.model import Model
from crashnet.models.subtotals import FEW_CRASHES, Shares
from crashnet.safety.screening.ranking import Screening
from crashnet.tables.table import Table
from crashnet.tasks.appraise.crash_costs import CrashCosts
from crashnet.tasks.appraise.single_crashes import SingleCrashes, single_crashes
from crashnet.tasks.appraise.treatments import Treatment

# A relative standard error above this is worth a warning.
ROUGH = 0.2


@dataclass(frozen=True, eq=False)
class TargetCrashes:
    """Per site and year. `relative_variance` is that of the true `cost`, over its square.

    `notes` are the assumptions that went into these figures.
    """

    crashes: np.ndarray
    by_level: dict[str, np.ndarray]
    cost: np.ndarray
    relative_variance: np.ndarray
    notes: list[str]


def target_crashes(
    model: Model, screening: Screening, table: Table, treatment: Treatment, costs: CrashCosts
) -> TargetCrashes:
    """`screening` counts all crashes, and `table` has the rows that it was made from."""
    estimates, shares = screening.estimates, screening.shares
    crashes = screening.present_rate
    of_total = (estimates["variance"] / estimates["expected"] ** 2).to_numpy()
    if shares is None:
        assert costs.of_any is not None
        return TargetCrashes(crashes, {}, crashes * costs.of_any, of_total, [])

    singles, notes, slopes = None, [], np.zeros(shares.logits.shape)
    share = np.ones(len(crashes))
    if treatment.types:
        singles = single_crashes(model, table, treatment.types)
        share = _share_of_types(shares, treatment.types, singles)
        crashes = crashes * share
        slopes += shares.slopes(_weights_of_types(shares, treatment.types))
        notes += _overlap_notes(treatment.types, singles)
    by_level = _by_level(crashes, shares, treatment, singles)
    if treatment.severity:
        crashes = np.sum(list(by_level.values()), axis=0)
    found = TargetCrashes(crashes, by_level, crashes, of_total, notes)

    one_crash = _cost_without_levels(shares, share, treatment, costs)
    if treatment.severity or one_crash is None:
        return _costed_by_level(found, shares, slopes, treatment, costs, singles)
    spread = shares.relative_variance_at(slopes, of_total)
    return dataclasses.replace(found, cost=crashes * one_crash, relative_variance=spread)


def warn_of_dear_types(screening: Screening, costs: CrashCosts) -> None:
    """A type's crashes are among all crashes, so they cannot be worth more than those."""
    estimates = screening.estimates
    if screening.shares is None:
        return
    of_all = sum(estimates[f"expected_{name}"] * cost for name, cost in costs.of_levels.items())
    of_all = of_all + estimates["expected"] * (costs.of_any or 0.0)
    for name, cost in costs.of_types.items():
        if (sites := np.sum(estimates[f"expected_{name}"] * cost > of_all)) > 0.01 * len(of_all):
            warn(
                f'At the costs given, "{name}" are worth more than all crashes together at '
                f"{sites:,} of {len(of_all):,} sites. There, a treatment of all crashes is "
                "undervalued beside one of that type. Check the costs against each other."
            )


def _weights_of_types(shares: Shares, types: tuple[str, ...]) -> np.ndarray:
    return np.isin(shares.subtotals.names, types).astype(float)


def _shares_of_each(shares: Shares, types: tuple[str, ...]) -> np.ndarray:
    """(sites, types)."""
    return np.column_stack([shares.share(shares.subtotals.weights(name)) for name in types])


def _share_of_types(shares: Shares, types: tuple[str, ...], singles: SingleCrashes) -> np.ndarray:
    """The share of the crashes that have any of the types. Each crash counts once."""
    each = _shares_of_each(shares, types)
    if singles.crashes < FEW_CRASHES:
        return 1 - np.prod(1 - each, axis=1)
    return np.clip(singles.distinct * each.sum(axis=1), each.max(axis=1), 1)


def _overlap_notes(types: tuple[str, ...], singles: SingleCrashes) -> list[str]:
    if len(types) == 1:
        return []
    if singles.crashes >= FEW_CRASHES:
        return [
            f"A crash of several of these types counts once: their sum is multiplied by "
            f"{singles.distinct:.2f}, as in the {singles.crashes:,} rows with one such crash."
        ]
    text = (
        f"Too few rows have a single crash to show how far {listed(types)} overlap, so they are "
        "taken as independent. If they never overlap, the benefit is too low."
    )
    warn(f"{text} One type whose filter covers them all avoids that.")
    return [text]


def _by_level(
    crashes: np.ndarray, shares: Shares, treatment: Treatment, singles: SingleCrashes | None
) -> dict[str, np.ndarray]:
    """Of those `crashes`. A level that the treatment does not act on has none."""
    levels = shares.subtotals.levels
    mix = shares.subtotals.shares_of(shares.logits)[:, : len(levels)]
    if singles:
        mix = mix * singles.level_factors
    return {
        name: crashes * share / mix.sum(axis=1) * (name in (treatment.severity or levels))
        for name, share in zip(levels, mix.T, strict=True)
    }


def _cost_without_levels(
    shares: Shares, share: np.ndarray, treatment: Treatment, costs: CrashCosts
) -> np.ndarray | float | None:
    """The cost of one crash, unless it must come from the levels. `share` is that of the types."""
    types = treatment.types
    with_cost = [name for name in types if name in costs.of_types]
    if with_cost and treatment.severity:
        warn(
            f"The cost of {listed(with_cost)} is for its crashes of every level. A treatment of "
            "only some levels cannot use it, and takes the costs of those levels."
        )
    elif with_cost:
        if len(with_cost) < len(types):
            raise CrashnetError(
                f"Of the types of one treatment, {listed(types)}, the costs name only "
                f"{listed(with_cost)}. Give each of them a cost, or none."
            )
        each = _shares_of_each(shares, types)
        values = each * [costs.of_types[name] for name in types]
        # Where types overlap, the crashes of them all are still worth those of any one.
        return np.maximum(values.sum(axis=1) / each.sum(axis=1), values.max(axis=1) / share)
    if costs.of_any is not None and (chosen := [*types, *treatment.severity]):
        warn(
            f"{listed(chosen)} are costed like the average crash. If they are more or less severe, "
            "as pedestrian crashes are, give their columns costs of their own."
        )
    return costs.of_any


def _costed_by_level(
    found: TargetCrashes,
    shares: Shares,
    slopes: np.ndarray,
    treatment: Treatment,
    costs: CrashCosts,
    singles: SingleCrashes | None,
) -> TargetCrashes:
    """`found` has the variance of all crashes so far, and `slopes` are those of the types."""
    levels = shares.subtotals.levels
    level_costs = np.array([costs.of_levels.get(name, costs.of_any) for name in levels], float)
    level_costs *= np.isin(levels, treatment.severity or levels)
    by_level = np.column_stack(list(found.by_level.values())) * level_costs
    cost, notes, of_factors = by_level.sum(axis=1), found.notes, 0.0
    if not level_costs.any():
        return dataclasses.replace(found, cost=cost)
    factors = np.zeros(len(shares.subtotals.names))
    factors[: len(levels)] = singles.level_factors if singles else 1
    weights = factors * np.pad(level_costs, (0, len(shares.subtotals.types)))
    slopes = slopes + shares.slopes(weights) - shares.slopes(factors)
    if singles:
        of_factors = (by_level / cost[:, None]) ** 2 @ singles.relative_variances
        notes = [*notes, _severity_note(levels, singles)]
        _warn_of_rough_cost(treatment, singles, float(np.sqrt(np.median(of_factors))))
    spread = (1 + shares.relative_variance_at(slopes, found.relative_variance)) * (1 + of_factors)
    return dataclasses.replace(found, cost=cost, relative_variance=spread - 1, notes=notes)


def _warn_of_rough_cost(treatment: Treatment, singles: SingleCrashes, error: float) -> None:
    """`error` is the relative standard error of the cost of one crash."""
    if error < ROUGH and singles.crashes >= FEW_CRASHES:
        return
    remedy = "" if treatment.severity else " If you know their cost, give it a line in the costs."
    warn(
        f"Only {singles.crashes} rows show how severe {listed(treatment.types)} are, so the "
        f"benefit of preventing them can be off by {error:.0%} or more at every site.{remedy}"
    )


def _severity_note(levels: tuple[str, ...], singles: SingleCrashes) -> str:
    factors = (f"{name} {x:.2f}" for name, x in zip(levels, singles.level_factors, strict=True))
    return (
        f"Against the site's other crashes, the levels are this many times as common: "
        f"{listed(factors)}. That comes from the {singles.crashes:,} rows with one such crash."
    )
