"""Plays a batch of lives of a module, one failure at a time.

Each member is dealt the wear that it can gain before it fails, which is exponential with mean 1 whatever its laws.
That fixes when it is due. It is due anew when a sequence holds or releases it, or a gate wakes it, by time shifting.
"""

import math
from collections.abc import Mapping
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from rejuvd.reliability.caution import has_failed
from rejuvd.reliability.distributions import distribution
from rejuvd.reliability.dynamic.net import Net, to_bits, to_rows
from rejuvd.reliability.gates import Ruled
from rejuvd.reliability.lifetime import COLD, Certain, Chance, Erlang, Lifetime, Member, Standby
from rejuvd.reliability.weibull import MAX_WEAR, Floats, Weibull, wear_gained

_HELD, _IDLE, _ACTIVE = range(3)
_LOOKS_A_NODE = 500  # what a pass over a node costs, however few the trials
_TABLE = np.geomspace(1e-24, 1, 1500)


class Clock:
    """Works out how one member wears, and so when it fails, in each trial."""

    def __init__(self, member: Member) -> None:
        self._member = member
        self.idle: Weibull | None = None  # its law while dormant, where that makes a difference
        self._wear = min(member.wear, MAX_WEAR) if isinstance(member, Lifetime | Standby) else 0.0
        self._stretches: list[tuple[float, Weibull]] = []
        if isinstance(member, Lifetime):
            self._stretches = [(0.0, member.law), *member.changes]
        elif isinstance(member, Standby):
            self.idle, self._stretches = member.idle, [(0.0, member.active)]
        elif isinstance(member, Erlang):
            self.idle = Weibull(1, 1 / member.rate / member.dormancy) if member.dormancy else COLD
            self._stretches = [(0.0, Weibull(1, 1 / member.rate))]
            steps = np.union1d(_TABLE, np.linspace(0.001, 1, 3000)) * (2 * member.phases + 40)
            chances = distribution(Erlang(member.phases, 1.0))(steps)
            usable = (chances > 1e-300) & (chances < 1 - 1e-14)
            self._quantiles = np.log(-np.log1p(-chances[usable])), np.log(steps[usable])

    def risk(self, times: Floats) -> Floats:
        """Returns about the most that the member's chance of failing by itself can be, by each time."""
        if self._member is Certain.FAILED:
            return np.zeros_like(times)
        risk = distribution(self._member)(times)
        if isinstance(self._member, Standby):
            return np.maximum(risk, distribution(Lifetime(self._member.idle, self._wear))(times))
        return risk

    def allowance(self, draws: Floats) -> Floats:
        """Returns the wear that the member can gain before it fails, from exponential draws.

        An Erlang life is one whose allowance is gamma.
        """
        if isinstance(self._member, Erlang):
            return np.exp(np.interp(np.log(np.maximum(draws, 1e-300)), *self._quantiles))
        return draws

    def worn(self, gained: Floats, since: Floats, now: Floats, modes: NDArray[np.int8]) -> Floats:
        """Returns the wear gained by `now`, where the member had `gained` some by `since` and was then in `modes`."""
        if self.idle and (idle := modes == _IDLE).any():
            gained = gained + wear_gained(
                self.idle.shape, self.idle.scale, self._wear + gained, np.where(idle, now - since, 0.0)
            )
        if (active := modes == _ACTIVE).any():
            for (start, law), (end, _) in pairwise([*self._stretches, (math.inf, COLD)]):
                elapsed = np.where(active, np.maximum(np.minimum(now, end) - np.maximum(since, start), 0), 0.0)
                gained = gained + wear_gained(law.shape, law.scale, self._wear + gained, elapsed)
        return gained

    def due_in(self, modes: NDArray[np.int8], now: Floats, gained: Floats, allowance: Floats) -> Floats:
        """Returns when the member is due in each trial, if it stays in the mode that it has there."""
        due = self.due(now, gained, allowance, dormant=False)
        if (idle := modes == _IDLE).any():
            due[idle] = self.due(now[idle], gained[idle], allowance[idle], dormant=True)
        return np.where(modes == _HELD, np.inf, due)

    def due(self, now: Floats, gained: Floats | float, allowance: Floats, *, dormant: bool) -> Floats:
        """Returns when the member will use up its allowance, having `gained` that much wear by `now`."""
        if isinstance(self._member, Chance):
            return np.where(-np.expm1(-allowance) < self._member.probability, now, np.inf)
        stretches = [(0.0, self.idle)] if dormant and self.idle else self._stretches
        due, wear, last = np.full(len(now), np.inf), self._wear + gained, self._wear + allowance
        for (start, law), (end, _) in pairwise([*stretches, (math.inf, COLD)]):
            if law != COLD:
                begin = np.maximum(now, start)
                time = begin + law.scale * np.maximum(last ** (1 / law.shape) - wear ** (1 / law.shape), 0)
                due = np.minimum(due, np.where(time < end, time, np.inf))
                if end < math.inf:
                    wear = wear + wear_gained(law.shape, law.scale, wear, np.maximum(end - begin, 0))
                    wear = np.minimum(wear, last)
        return due


class Trials:
    """Plays lives of a module, from the state in which the members that have already failed leave it."""

    def __init__(self, module: Ruled, members: Mapping[str, Member]) -> None:
        self._net = net = Net([module.tree], module.dependencies, module.sequences)
        self.work = 0  # the work done so far, in looks at one member in one trial
        self._events = list(net.events.values())
        self.clocks = [Clock(members[name]) for name in net.events]
        self._first = net.after(name for name, member in members.items() if member is Certain.FAILED)
        ageless = [node for name, node in net.events.items() if isinstance(members[name], Certain)]
        mortal = {name for name in net.events if members[name] is not Certain.NEVER_FAILS}
        self.has_failed = bool(self._first[net.outputs[0]])
        self.cannot_fail = bool(net.safe(self._first, ageless, 1)[net.outputs[0]]) or not has_failed(module, mortal)

    def _modes(self, state: list[int], indices: list[int], count: int) -> NDArray[np.int8]:
        """Returns the mode of each of these members in each trial: `_HELD`, `_IDLE` or `_ACTIVE`."""
        net, everyone = self._net, (1 << count) - 1
        events = [self._events[index] for index in indices]
        released = [net.released(state, node, everyone) for node in events]
        awake = [
            row & state[net.size + node] if self.clocks[index].idle else row
            for index, node, row in zip(indices, events, released, strict=True)
        ]
        return to_bits(released, count).view(np.int8) + to_bits(awake, count)

    def failure_times(self, draws: Floats, horizon: float) -> Floats:
        """Returns when the module fails in each trial, or infinity where it outlasts the horizon.

        `draws` has a row for each member and a column for each trial.
        """
        net, count = self._net, draws.shape[1]
        allowances = [clock.allowance(row) for clock, row in zip(self.clocks, draws, strict=True)]
        first_modes = self._modes(self._first, list(range(len(draws))), 1)[:, 0]
        due, now = np.full(draws.shape, np.inf), np.zeros(count)
        for index, (clock, mode) in enumerate(zip(self.clocks, first_modes, strict=True)):
            if mode != _HELD and not self._first[self._events[index]]:
                due[index] = clock.due(now, 0.0, allowances[index], dormant=mode == _IDLE)
        may_be_held = [node in net.keeps_order for node in self._events]
        changing = np.flatnonzero((first_modes != _ACTIVE) | may_be_held).tolist()
        modes, since = first_modes[changing, None].repeat(count, axis=1), np.zeros((len(changing), count))
        gains = np.zeros_like(since)  # the wear gained by `since`
        state, trial = [row * ((1 << count) - 1) for row in self._first], np.arange(count)
        result, going = np.full(count, np.inf), np.ones(count, np.bool_)
        while True:
            now = due.min(axis=0)
            self.work += due.size + modes.size + _LOOKS_A_NODE * net.size * (1 + len(net.keeps_order))
            going &= now <= horizon
            if not going.any():
                return result
            if np.count_nonzero(going) < 0.6 * len(going):
                kept = np.flatnonzero(going)
                state = to_rows(to_bits(state, len(going)).take(kept, axis=1))
                due, modes = due.take(kept, axis=1), modes.take(kept, axis=1)
                now, trial, going = now[kept], trial[kept], going[kept]
            for node, row in zip(self._events, to_rows(due == np.where(going, now, -1)), strict=True):
                state[node] |= row
            net.settle(state)
            failed = to_bits([state[node] for node in (*self._events, net.outputs[0])], len(going))
            ended = np.flatnonzero(failed[-1] & going)
            result[trial[ended]], going[ended] = now[ended], False
            np.putmask(due, failed[:-1], np.inf)
            before, modes = modes, self._modes(state, changing, len(going))
            for row, index in enumerate(changing):
                moved = np.flatnonzero((modes[row] != before[row]) & going & ~failed[index])
                if len(moved):
                    clock, lives, time = self.clocks[index], trial[moved], now[moved]
                    gained = clock.worn(gains[row, lives], since[row, lives], time, before[row, moved])
                    due[index, moved] = clock.due_in(modes[row, moved], time, gained, allowances[index][lives])
                    gains[row, lives], since[row, lives] = gained, time
