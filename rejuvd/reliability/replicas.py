"""Replicas under an attack that nobody sees, after Brandão and Bessani (2012).

A group is failed while more than f of its online nodes are intruded. The unit of time is one node's mean time to
intrusion. A parallel attack takes each healthy node at rate 1, and a sequential one takes one node at a time, so

    R(t) = P(N <= f),  N ~ Binomial(online, 1 - exp(-t)) or Poisson(t)        resilience = -log2(1 - R) bits

With a rate q_j of leaving j intrusions, the mean time up in a turn is the sum over j <= f of `P(N > j) / q_j`.

Parallel rejuvenation renews every node after each period. Sequential rejuvenation renews the oldest after each turn of
`period / nodes`, and a sequential attack goes for the youngest healthy one. That is a Markov chain over the sets of
intruded nodes, shifted at each turn. Reliability needs all of it. Availability needs only the number of healthy nodes,
because no node's fate depends on an older one: begin with none, and add one in each of `online` turns.

Results are carried as the logarithm of the wear, `log(-log R)`, which keeps its digits at both ends.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from rejuvd.reliability.roots import last_that_holds
from rejuvd.reliability.weibull import Floats

Manner: TypeAlias = Literal["parallel", "sequential"]

MAX_NODES = 200
MAX_STATES = 2_000
MAX_MULTIPLE = 200.0
_EARLIEST, _LATEST = 1e-300, 600.0  # one node's unreliability and reliability are still floats at these times
_POISSON_TAIL = 200  # terms; 14 standard deviations at MAX_NODES
_LOG_FACTORIAL = np.array([math.lgamma(count + 1) for count in range(MAX_NODES + _POISSON_TAIL)])
_LOG_NEGLIGIBLE = -40.0  # below this, wear and unreliability are the same float
_CERTAIN = 750.0  # the wear at which reliability is 0 as a float
_SETTLED = 1e-12


@dataclass(frozen=True, slots=True)
class Group:
    """A group of replicas that survives `tolerates` intruded nodes. `offline` of its nodes are out at any time."""

    nodes: int
    tolerates: int
    attack: Manner
    offline: int = 0

    @property
    def online(self) -> int:
        return self.nodes - self.offline

    @property
    def states(self) -> int:
        """Returns the number of sets of intruded nodes that the group survives."""
        return sum(math.comb(self.online, count) for count in range(self.tolerates + 1))


@dataclass(frozen=True, slots=True)
class Rejuvenation:
    """Renewal of every node once in each `period`, all together or one after another."""

    scheme: Manner
    period: float

    def turn(self, group: Group) -> float:
        """Returns the time from one rejuvenation to the next."""
        return self.period if self.scheme == "parallel" else self.period / group.nodes


@dataclass(frozen=True, slots=True)
class Survival:
    """A chance of surviving, held as `log(-log R)` so that it keeps its digits near both 0 and 1."""

    log_wear: float

    @property
    def reliability(self) -> float:
        return math.exp(-math.exp(self.log_wear))

    @property
    def bits(self) -> float:
        """Returns the resilience, `-log2(1 - R)`."""
        negligible = self.log_wear < _LOG_NEGLIGIBLE
        return abs(self.log_wear if negligible else _log_complement(-math.exp(self.log_wear))) / math.log(2)


def survival(group: Group, mission: float, rejuvenation: Rejuvenation | None = None) -> Survival:
    """Returns the chance of lasting the mission, for a group that starts healthy.

    Its first rejuvenation comes a whole turn after the start.
    """
    if rejuvenation is None or mission <= rejuvenation.turn(group):
        return Survival(_log_wear(group, mission))
    turn = rejuvenation.turn(group)
    turns, rest = divmod(mission, turn)
    if rejuvenation.scheme == "parallel":
        return Survival(float(np.logaddexp(math.log(turns) + _log_wear(group, turn), _log_wear(group, rest))))
    starts, wears = _follow(group, turn, turns + 1)
    wear = wears[:-1].sum() + (turns + 1 - len(wears)) * wears[-1] + _wear(starts[-1], _outcomes(group, rest))
    return Survival(math.log(wear))


def mean_time_to_failure(group: Group, rejuvenation: Rejuvenation | None = None) -> float:
    """Returns the mean time until the group first fails, which is infinite where it is too long for a float."""
    if rejuvenation is None:
        return float((1 / _rates(group, group.online)).sum())
    turn = rejuvenation.turn(group)
    if rejuvenation.scheme == "parallel":
        failure = 2 ** -survival(group, turn).bits
        return _uptime(group, group.online, turn) / failure if failure else math.inf
    starts, wears = _follow(group, turn, math.inf)
    uptimes = starts @ [_uptime(group, group.online - count, turn) for count in range(group.tolerates + 1)]
    uptimes[-1] /= -math.expm1(-wears[-1])  # the last turn repeats until the failure
    return float(np.exp(-np.cumsum([0, *wears[:-1]])) @ uptimes)


def availability(group: Group, rejuvenation: Rejuvenation) -> float:
    """Returns the share of the long run in which the group is not failed."""
    turn = rejuvenation.turn(group)
    if rejuvenation.scheme == "parallel":
        return min(_uptime(group, group.online, turn) / turn, 1.0)
    step = np.zeros((group.online + 1, group.online + 1))
    for healthy in range(group.online):
        step[healthy, 1 : healthy + 2] = np.exp(_log_intrusions(group, healthy, turn))[::-1]
    chances = np.eye(group.online + 1)[0]
    for _ in range(group.online):
        chances = chances @ step
    enough = range(group.online - group.tolerates, group.online + 1)
    uptime = float(sum(chances[healthy] * _uptime(group, healthy, turn) for healthy in enough) / chances.sum())
    return min(uptime / turn, 1.0)


def lead(group: Group, multiple: float = 1.0) -> tuple[float, float]:
    """Returns from when and until when the unrejuvenated group beats one node, with `multiple` times its resilience.

    The ratio of their resiliences starts at f + 1. It falls under a parallel attack, and rises under a sequential one.
    """

    def ahead(time: float) -> bool:
        return survival(group, time).bits >= multiple * Survival(math.log(time)).bits

    never, always = (0.0, 0.0), (0.0, math.inf)
    if group.tolerates == 0:
        return never
    if group.attack == "sequential":
        if ahead(_EARLIEST):
            return always
        return last_that_holds(lambda time: not ahead(time), _EARLIEST, _LATEST), math.inf
    if group.online == group.tolerates + 1:  # the ratio is constant, so rounding would decide a tie
        return always if multiple <= group.online else never
    return (0.0, last_that_holds(ahead, _EARLIEST, _LATEST)) if ahead(_EARLIEST) else never


def _log_complement(log_chance: float) -> float:
    return math.log(-math.expm1(log_chance)) if log_chance > -1 else math.log1p(-math.exp(log_chance))


def _log_sum(logs: Floats) -> float:
    return float(np.logaddexp.reduce(logs))


def _log_intrusions(group: Group, healthy: int, time: float) -> Floats:
    """Returns the log chances that 0, 1, ... all of `healthy` nodes fall within `time`."""
    time = max(time, _EARLIEST)
    if group.attack == "parallel":
        fallen = np.arange(healthy + 1)
        ways = _LOG_FACTORIAL[healthy] - _LOG_FACTORIAL[fallen] - _LOG_FACTORIAL[healthy - fallen]
        return np.asarray(ways + fallen * _log_complement(-time) - (healthy - fallen) * time)
    fallen = np.arange(healthy + _POISSON_TAIL)
    logs = fallen * math.log(time) - time - _LOG_FACTORIAL[fallen]
    some = logs[:healthy]
    return np.append(some, _log_sum(logs[healthy:]) if time < healthy else _log_complement(_log_sum(some)))


def _log_wear(group: Group, time: float) -> float:
    logs = _log_intrusions(group, group.online, time)
    failure = _log_sum(logs[group.tolerates + 1 :])
    if failure < _LOG_NEGLIGIBLE:
        return failure
    return math.log(-(_log_complement(failure) if failure < -1 else _log_sum(logs[: group.tolerates + 1])))


def _rates(group: Group, healthy: int) -> Floats:
    """Returns the rate of each intrusion from now on, up to the one that fails the group."""
    left = np.arange(healthy, group.online - group.tolerates - 1, -1, dtype=np.float64)
    return left if group.attack == "parallel" else np.ones_like(left)


def _uptime(group: Group, healthy: int, time: float) -> float:
    """Returns the mean time for which the group is up within `time`, if it starts with `healthy` nodes."""
    more_than = np.cumsum(np.exp(_log_intrusions(group, healthy, time))[:0:-1])[::-1]
    rates = _rates(group, healthy)
    return float((more_than[: len(rates)] / rates).sum())


def _outcomes(group: Group, time: float) -> Floats:
    """Returns the chances of going from 0 to f intruded nodes to each such number, and in the last column to more."""
    outcomes = np.zeros((group.tolerates + 1, group.online + 1))
    for count, row in enumerate(outcomes):
        row[count:] = np.exp(_log_intrusions(group, group.online - count, time))
    return np.add.reduceat(outcomes, np.arange(group.tolerates + 2), axis=1)


def _wear(start: Floats, outcomes: Floats) -> float:
    ends = start @ outcomes
    if ends[-1] < 0.5:
        return -math.log1p(-ends[-1])
    return -math.log(alive) if (alive := ends[:-1].sum()) else _CERTAIN


@lru_cache(maxsize=1)
def _moves(group: Group) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Returns the size of each set of intruded nodes that a turn can start with, and the moves between the sets.

    Nodes are numbered by age.
    """
    sets = [
        intruded for count in range(group.tolerates + 1) for intruded in combinations(range(1, group.online), count)
    ]
    index = {intruded: number for number, intruded in enumerate(sets)}
    moves = []
    for intruded in sets:
        healthy = [node for node in range(group.online) if node not in intruded]
        for count in range(group.tolerates - len(intruded) + 1):
            ways = list(combinations(healthy if group.attack == "parallel" else healthy[:count], count))
            for fallen in ways:
                shifted = tuple(node + 1 for node in sorted(intruded + fallen) if node + 1 < group.online)
                moves.append((index[intruded], index[shifted], len(intruded) + count, len(ways)))
    return np.array([len(intruded) for intruded in sets]), np.array(moves).T


def _follow(group: Group, turn: float, most: float) -> tuple[Floats, Floats]:
    """Returns the chances of 0 to f intruded nodes as each turn starts, given survival so far, and each turn's wear.

    It stops after `most` turns, or sooner where failure is certain or all further turns are like the last.
    """
    sizes, (source, target, reached, ways) = _moves(group)
    outcomes = _outcomes(group, turn)
    weights = outcomes[sizes[source], reached] / ways
    chances = np.eye(1, len(sizes))[0]
    starts, wears, wear = [], [], 0.0
    while True:
        starts.append(np.bincount(sizes, chances))
        wears.append(_wear(np.asarray(starts[-1], dtype=np.float64), outcomes))
        wear += wears[-1]
        if len(wears) >= most or wear >= _CERTAIN:
            break
        after = np.bincount(target, chances[source] * weights, len(sizes))
        before, chances = chances, after / (after.sum() or 1)
        if (abs(chances - before) <= _SETTLED * chances + _EARLIEST).all():
            break
    return np.array(starts), np.array(wears)
