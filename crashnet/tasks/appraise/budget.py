"""The programme of greatest net benefit within a budget: a multiple-choice knapsack problem.

Incremental benefit-cost analysis gives a good programme, and a price of money. At that price each
other option has a loss, and no programme beats the bound less its options' losses. Dynamic
programming then tries the changes, those of least loss first. The arrays are (sites, options).
Option 0 does nothing, and one that is not open to a site has a net benefit of minus infinity.
"""

from dataclasses import dataclass

import numpy as np

# The search keeps at most so many partial programmes at a time, and ends after so many in all.
MOST_AT_A_TIME, MOST_IN_ALL = 100_000, 20_000_000
# A gap of less than this share of the net benefit is a rounding error.
ROUNDING = 1e-9
# Ten tenths of a mile must fit the budget for one mile.
SLACK = 1 + 1e-12


@dataclass(frozen=True, eq=False)
class Increments:
    """Moves of a `site` from one option to a dearer one, the best net benefit per cost first."""

    site: np.ndarray
    old: np.ndarray
    new: np.ndarray
    ratio: np.ndarray

    def added(self, values: np.ndarray) -> np.ndarray:
        """What each move adds to the total of `values`."""
        return values[self.site, self.new] - values[self.site, self.old]


@dataclass(frozen=True, eq=False)
class Programme:
    """Each site's chosen `option`. No programme's net benefit is higher by more than `gap`."""

    option: np.ndarray
    gap: float


def increments_of(net: np.ndarray, cost: np.ndarray) -> Increments:
    sites, current = np.arange(len(net)), np.zeros(len(net), dtype=int)
    last_ratio, moves = np.full(len(net), np.inf), []
    for _ in range(net.shape[1] - 1):
        gain, extra = net - net[sites, current, None], cost - cost[sites, current, None]
        ratios = np.divide(gain, extra, out=np.zeros(net.shape), where=(gain > 0) & (extra > 0))
        best = ratios.argmax(axis=1)
        # Rounding must not put a site's later move before its earlier one.
        last_ratio = np.minimum(ratios[sites, best], last_ratio)
        moving = np.flatnonzero(last_ratio > 0)
        moves.append((moving, current[moving], best[moving], last_ratio[moving]))
        current[moving] = best[moving]
    site, old, new, ratio = map(np.concatenate, zip(*moves, strict=True))
    order = np.argsort(-ratio, kind="stable")
    return Increments(site[order], old[order], new[order], ratio[order])


def best_programme(net: np.ndarray, cost: np.ndarray, budget: float) -> Programme:
    budget *= SLACK
    net = np.where(cost <= budget, net, -np.inf)
    if _total(cost, net.argmax(axis=1)) <= budget:
        return Programme(net.argmax(axis=1), 0.0)
    option, price = _incremental_programme(net, cost, budget)
    sites, room = np.arange(len(net)), budget - _total(cost, option)
    gain, extra = net - net[sites, option, None], cost - cost[sites, option, None]
    changes, gap = _best_changes(gain, extra, option, room, price, ROUNDING * _total(net, option))
    option[list(changes)] = list(changes.values())
    return Programme(option, gap)


def _best_changes(
    gain: np.ndarray,
    extra: np.ndarray,
    option: np.ndarray,
    room: float,
    price: float,
    rounding: float,
) -> tuple[dict[int, int], float]:
    """The sites' new options, and the gap. `gain` and `extra` are those of leaving `option`.

    A partial programme is dropped if another gains as much for less, or if it cannot win.
    """
    loss = price * extra - gain
    least = np.where(np.arange(gain.shape[1]) == option[:, None], np.inf, loss).min(axis=1)
    order = np.argsort(least, kind="stable")
    spent, gained = np.zeros(1), np.zeros(1)
    steps: list[tuple[int, np.ndarray, int, np.ndarray]] = []
    best, found_at, unproved, tried = 0.0, (0, 0), 0.0, 0
    for site, next_loss in zip(order, np.r_[least[order[1:]], np.inf], strict=True):
        options = np.flatnonzero(loss[site] <= max(price * room - best, 0))
        count = len(spent)
        spent, gained = (
            (change[site, options, None] + so_far).ravel()
            for change, so_far in ((extra, spent), (gain, gained))
        )
        kept = np.argsort(spent, kind="stable")
        kept = kept[gained[kept] > np.r_[-np.inf, np.maximum.accumulate(gained[kept])[:-1]]]
        fitting = kept[spent[kept] <= room]
        if len(fitting) and gained[fitting[-1]] > best + rounding:
            best, found_at = gained[fitting[-1]], (len(steps) + 1, fitting[-1])
        bound = gained[kept] + price * (room - spent[kept]) - next_loss
        kept, bound = kept[bound > best + rounding], bound[bound > best + rounding]
        tried += len(kept)
        if (surplus := len(kept) - MOST_AT_A_TIME * (tried < MOST_IN_ALL)) > 0:
            dropped = np.argsort(bound)[:surplus]
            unproved, kept = max(unproved, bound[dropped[-1]]), np.delete(kept, dropped)
        steps.append((site, options, count, kept))
        spent, gained = spent[kept], gained[kept]
        if not len(kept):
            break
    changes, (step, at) = {}, found_at
    for number in reversed(range(step)):
        site, options, count, _ = steps[number]
        changes[site] = options[at // count]
        at = steps[number - 1][3][at % count] if number else 0
    return changes, float(max(unproved - best, 0))


def _total(values: np.ndarray, option: np.ndarray) -> float:
    return float(values[np.arange(len(option)), option].sum())


def _incremental_programme(
    net: np.ndarray, cost: np.ndarray, budget: float
) -> tuple[np.ndarray, float]:
    """The best moves that fit, and the price of money: the ratio of the first that does not."""
    moves, option = increments_of(net, cost), np.zeros(len(net), dtype=int)
    fitting = int(np.searchsorted(np.cumsum(moves.added(cost)), budget, "right"))
    for site, new in zip(moves.site[:fitting], moves.new[:fitting], strict=True):
        option[site] = new
    return option, float(moves.ratio[fitting]) if fitting < len(moves.ratio) else 0.0
