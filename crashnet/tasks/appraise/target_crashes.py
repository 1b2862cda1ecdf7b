"""The crashes that a CMF acts on at each site: how many a year, and what they cost."""

from dataclasses import dataclass

import numpy as np

from crashnet.errors import CrashnetError, counted, listed, warn
from crashnet.models.model import Model
from crashnet.models.subtotals import FEW_CRASHES, Shares
from crashnet.safety.screening.ranking import Screening
from crashnet.tables.roles import named
from crashnet.tables.table import Table
from crashnet.tasks.appraise.crash_costs import CrashCosts
from crashnet.tasks.appraise.single_crashes import SingleCrashes, single_crashes
from crashnet.tasks.appraise.treatments import Effect

# A relative standard error above this is worth a warning.
ROUGH = 0.2


@dataclass(frozen=True, eq=False)
class TargetCrashes:
    """Per year. `crashes` and their `cost` are (sites, levels), with one column for no levels.

    `relative_variance` is that of a site's true cost, over its square. `common` is the part of it
    that all sites share. `notes` are the assumptions that went into these figures.
    """

    crashes: np.ndarray
    cost: np.ndarray
    relative_variance: np.ndarray
    common: np.ndarray
    notes: list[str]


def target_crashes(
    model: Model, screening: Screening, table: Table, effect: Effect, costs: CrashCosts
) -> TargetCrashes:
    """`screening` counts all crashes, and `table` has the rows that it was made from."""
    estimates, shares = screening.estimates, screening.shares
    crashes = screening.present_rate[:, None]
    of_total = (estimates["variance"] / estimates["expected"] ** 2).to_numpy()
    if shares is None:
        assert costs.of_any is not None
        return TargetCrashes(crashes, crashes * costs.of_any, of_total, 0 * of_total, [])

    singles, notes, slopes = None, [], np.zeros(shares.logits.shape)
    share = np.ones(len(crashes))
    if effect.types:
        singles = single_crashes(model, table, effect.types)
        share = _share_of_types(shares, effect.types, singles)
        slopes += shares.slopes(_weights_of_types(shares, effect.types))
        notes += _overlap_notes(effect.types, singles)
    crashes = crashes * share[:, None] * _mix_of_levels(shares, effect, singles)

    one_crash, of_factors = _cost_without_levels(shares, share, effect, costs), 0.0
    if effect.severity or one_crash is None:
        levels = shares.subtotals.levels
        level_costs = np.array([costs.of_levels.get(name, costs.of_any) for name in levels], float)
        level_costs *= np.isin(levels, effect.severity or levels)
        cost = crashes * level_costs
        if level_costs.any():
            slopes += _slopes_of_levels(shares, level_costs, singles)
        if singles and level_costs.any():
            of_factors = (cost / cost.sum(axis=1)[:, None]) ** 2 @ singles.relative_variances
            notes.append(_severity_note([model.roles.plain_names[n] for n in levels], singles))
            _warn_of_rough_cost(effect, singles, float(np.sqrt(np.median(of_factors))))
    else:
        cost = crashes * np.reshape(one_crash, (-1, 1))
    spread = (1 + shares.relative_variance_at(slopes, of_total)) * (1 + of_factors) - 1
    assert model.share_history is not None
    common = slopes**2 @ (1 / model.share_history.all_information) + of_factors
    return TargetCrashes(crashes, cost, spread, common, notes)


def share_outside(
    model: Model,
    screening: Screening,
    table: Table,
    types: tuple[str, ...],
    others: tuple[str, ...],
) -> np.ndarray:
    """Of each site's crashes of those `types`, the share that has none of the `others`."""
    shares, both = screening.shares, named(*others, *types)
    assert shares is not None
    _overlap_notes(both, single_crashes(model, table, both))  # For its warning.
    of_both, of_others, own = (
        _share_of_types(shares, names, single_crashes(model, table, names))
        for names in (both, others, types)
    )
    return np.clip((of_both - of_others) / own, 0, 1)


def warn_of_dear_types(screening: Screening, costs: CrashCosts) -> None:
    """A type's crashes are among all crashes, so they cannot be worth more than those."""
    estimates = screening.estimates
    if screening.shares is None:
        return
    of_all = sum(estimates[f"expected_{name}"] * cost for name, cost in costs.of_levels.items())
    of_all = of_all + estimates["expected"] * (costs.of_any or 0.0)
    for name in screening.shares.subtotals.types:
        cost = costs.of_types.get(name, 0.0)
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
        "taken as independent. The benefit is too low if they never overlap, and too high if "
        "they mostly do."
    )
    warn(f"{text} One type whose filter covers them all avoids that.")
    return [text]


def _mix_of_levels(shares: Shares, effect: Effect, singles: SingleCrashes | None) -> np.ndarray:
    """(sites, levels): each level's share, or 0 for a level that the CMF is not for."""
    levels = shares.subtotals.levels
    if not levels:
        return np.ones((1, 1))
    mix = shares.subtotals.shares_of(shares.logits)[:, : len(levels)]
    if singles:
        mix = mix * singles.level_factors
    return mix / mix.sum(axis=1)[:, None] * np.isin(levels, effect.severity or levels)


def _cost_without_levels(
    shares: Shares, share: np.ndarray, effect: Effect, costs: CrashCosts
) -> np.ndarray | float | None:
    """The cost of one crash, unless it must come from the levels. `share` is that of the types."""
    types = effect.types
    with_cost = [name for name in types if name in costs.of_types]
    if with_cost and effect.severity:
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
    if costs.of_any is not None and (chosen := [*types, *effect.severity]):
        warn(
            f"{listed(chosen)} are costed like the average crash. If they are more or less severe, "
            "as pedestrian crashes are, give their columns costs of their own."
        )
    return costs.of_any


def _slopes_of_levels(
    shares: Shares, level_costs: np.ndarray, singles: SingleCrashes | None
) -> np.ndarray:
    """Of the log of the mean cost of a crash, in each logit."""
    factors = np.zeros(len(shares.subtotals.names))
    factors[: len(level_costs)] = singles.level_factors if singles else 1
    weights = factors * np.pad(level_costs, (0, len(shares.subtotals.types)))
    return shares.slopes(weights) - shares.slopes(factors)


def _warn_of_rough_cost(effect: Effect, singles: SingleCrashes, error: float) -> None:
    """`error` is the relative standard error of the cost of one crash."""
    if error < ROUGH and singles.crashes >= FEW_CRASHES:
        return
    remedy = "" if effect.severity else " If you know their cost, give it a line in the costs."
    warn(
        f"Only {counted(singles.crashes, 'row')} can show how severe {listed(effect.types)} are, "
        f"so the benefit of preventing them can be off by {error:.0%} or more at every site."
        + remedy
    )


def _severity_note(levels: list[str], singles: SingleCrashes) -> str:
    factors = (f"{name} {x:.2f}" for name, x in zip(levels, singles.level_factors, strict=True))
    return (
        f"Against the site's other crashes, the levels are this many times as common: "
        f"{listed(factors)}. That comes from the {singles.crashes:,} rows with one such crash."
    )
