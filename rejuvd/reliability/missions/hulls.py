"""The configurations that are best at some price of risk: those that maximise `reward - price * weight`.

They are the corners of the upper convex hull of the points (crash weight, reward rate). Both are sums over the classes,
so hulls are built a class at a time, for every number of modules. A corner that needs all of its modules is the sum of
two such corners, one of the classes so far and one of the next, that are best at a common price. No other is looked at.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np

from rejuvd.reliability.missions.model import Configuration, Mission, Sizes, TaskClass
from rejuvd.reliability.weibull import Floats, Indices

TIE = 1e-11  # figures this close, relatively, differ only by rounding
_NEGLIGIBLE = 1e-100  # a chance below it would overflow a price
_LOG_SPAN = 2000.0  # wider than the logarithms of all floats
_LOG_SLACK = 1e-7


@dataclass(frozen=True, slots=True)
class Hull:
    """The configurations of some number of modules that are best at some price of risk.

    They run from the most rewarding corner to the safest. Corner i + 1 takes over at `prices[i]`.
    """

    modules: int
    rewards: Floats
    weights: Floats
    prices: Floats
    sizes: list[Sizes]

    def configuration(self, corner: int) -> Configuration:
        sizes = self.sizes[corner]
        idle = self.modules - sum(map(sum, sizes))
        return Configuration(sizes, idle, float(self.rewards[corner]), float(self.weights[corner]))


class _Candidates(NamedTuple):
    """Configurations that may be corners of a hull. `sizes_of` gives the cluster sizes of the one at an index."""

    weights: Floats
    rewards: Floats
    sizes_of: Callable[[int], Sizes]


class _Corners(NamedTuple):
    """The corners of the hulls of some classes, in order of the modules used and then of price."""

    used: Indices
    weights: Floats
    rewards: Floats
    # The logarithms of the prices between which a corner is the best for the modules that it uses.
    low: Floats
    high: Floats
    sizes: list[Sizes]
    hulls: list[Hull]  # for 0, 1, ... modules


def hulls_of(mission: Mission) -> list[Hull]:
    """Returns a hull for each number of modules with which the mission goes on, the fewest first."""
    return reduce(_joined, (_alone(task, mission.modules) for task in mission.classes)).hulls[mission.fewest_modules :]


def _alone(task: TaskClass, modules: int) -> _Corners:
    """Returns the corners for one class on its own, whose clusters are as even in size as they can be."""
    rewards = np.array([0.0, *task.rewards])
    sizes, crash = np.arange(1, len(task.crash) + 1), np.array(task.crash)
    weights = np.array([0.0, *(sizes * crash * (crash > _NEGLIGIBLE)), 0.0])

    def using(used: int) -> _Candidates:
        clusters = np.arange(max(task.min_clusters, -(-used // len(task.crash))), min(len(task.rewards), used) + 1)
        size, larger = np.divmod(used, np.maximum(clusters, 1))
        smaller = clusters - larger
        return _Candidates(
            larger * weights[size + 1] + smaller * weights[size],
            rewards[clusters],
            lambda index: ((int(size[index]) + 1,) * int(larger[index]) + (int(size[index]),) * int(smaller[index]),),
        )

    return _corners(modules, using)


def _joined(first: _Corners, second: _Corners) -> _Corners:
    """Returns the corners for two sets of classes together."""
    # One sorted key for the modules used and the price lets a single search find every corner's partners.
    lows, highs = second.used * _LOG_SPAN + second.low, second.used * _LOG_SPAN + second.high

    def using(used: int) -> _Candidates:
        count = int(first.used.searchsorted(used, side="right"))
        rest = (used - first.used[:count]) * _LOG_SPAN
        begin = highs.searchsorted(rest + first.low[:count] - _LOG_SLACK)
        end = lows.searchsorted(rest + first.high[:count] + _LOG_SLACK)
        left, nth = repeated(np.maximum(end - begin, 0))
        right = begin[left] + nth
        return _Candidates(
            first.weights[left] + second.weights[right],
            first.rewards[left] + second.rewards[right],
            lambda index: first.sizes[left[index]] + second.sizes[right[index]],
        )

    return _corners(len(first.hulls) - 1, using)


def repeated(counts: Indices) -> tuple[Indices, Indices]:
    """Returns each index as often as its count says, and beside it 0, 1, ... for its copies."""
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) - (counts.cumsum() - counts)[owners]


def _corners(modules: int, using: Callable[[int], _Candidates]) -> _Corners:
    hull = Hull(-1, np.empty(0), np.empty(0), np.empty(0), [])
    hulls, columns, sizes = [], [], []
    for used in range(modules + 1):
        hull, new = _extended(hull, using(used))
        edges = np.log(np.clip(np.concatenate([[0], hull.prices, [np.inf]]), 1e-300, 1e300))
        hulls.append(hull)
        columns.append((np.full(len(new), used), hull.weights[new], hull.rewards[new], edges[new], edges[new + 1]))
        sizes += [hull.sizes[index] for index in new]
    all_used, weights, rewards, low, high = map(np.concatenate, zip(*columns, strict=True))
    return _Corners(all_used, weights, rewards, low, high, sizes, hulls)


def _extended(hull: Hull, candidates: _Candidates) -> tuple[Hull, Indices]:
    """Returns the hull for one more module, and which of its corners are new. A tie goes to fewer modules."""
    known = len(hull.sizes)
    to_beat = np.full(len(candidates.weights), -1.0)
    if known:
        to_beat = np.interp(candidates.weights * (1 + TIE), hull.weights[::-1], hull.rewards[::-1], left=-1.0)
    better = np.flatnonzero(candidates.rewards > to_beat * (1 + TIE))
    weights = np.concatenate([hull.weights, candidates.weights[better]])
    rewards = np.concatenate([hull.rewards, candidates.rewards[better]])
    kept = _upper_hull(weights, rewards)[::-1]
    sizes = [
        hull.sizes[point] if point < known else candidates.sizes_of(better[point - known]) for point in kept.tolist()
    ]
    weights, rewards = weights[kept], rewards[kept]
    prices = np.diff(rewards) / np.diff(weights)
    return Hull(hull.modules + 1, rewards, weights, prices, sizes), np.flatnonzero(kept >= known)


def _upper_hull(weights: Floats, rewards: Floats) -> Indices:
    """Returns the indices of the corners, the safest first.

    A point within rounding of the line between its neighbours is not a corner.
    """
    order = _thinned(weights, rewards)
    chain: list[tuple[float, float, int]] = []
    for weight, reward, index in zip(weights[order].tolist(), rewards[order].tolist(), order.tolist(), strict=True):
        if chain and reward <= chain[-1][1] * (1 + TIE):
            continue
        while chain and weight <= chain[-1][0] * (1 + TIE):
            chain.pop()
        while len(chain) > 1:
            (first_weight, first_reward, _), (middle_weight, middle_reward, _) = chain[-2:]
            price = (reward - first_reward) / (weight - first_weight)
            if middle_reward - first_reward - price * (middle_weight - first_weight) > TIE * (reward + price * weight):
                break
            chain.pop()
        chain.append((weight, reward, index))
    return np.array([index for _, _, index in chain], dtype=np.intp)


def _thinned(weights: Floats, rewards: Floats) -> Indices:
    """Returns the points' indices in order of weight, without most of those that are plainly below the hull."""
    order = weights.argsort(kind="stable")
    order = order[rewards[order] >= np.maximum.accumulate(rewards[order])]
    while len(order) > 2:
        across, up = np.diff(weights[order]), np.diff(rewards[order])
        below = np.flatnonzero(up[:-1] * across[1:] < up[1:] * across[:-1])
        order = np.delete(order, below + 1)
        if 8 * len(below) < len(order):
            break
    return order
