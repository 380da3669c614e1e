"""The Markov chain of a module whose lifetimes are exponential or Erlang (Volk, Junges and Katoen, 2018).

States are found a layer at a time. A node matters while it can still fail and its failure can still reach an output:
through a gate, as a trigger, by releasing a member of a sequence, or by claiming or waking a spare that matters. Only
members that matter are let fail, and states that agree in all that matters are one. Like members under one static gate
fail from left to right, at the sum of their rates.
"""

from collections import Counter, deque
from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce
from operator import or_

import numpy as np
from numpy.typing import NDArray

from rejuvd.reliability.dynamic.net import Bits, Net, State, to_bits, to_rows
from rejuvd.reliability.gates import AtLeast, Spare
from rejuvd.reliability.lifetime import COLD, Certain, Chance, Erlang, Lifetime, Member, Standby
from rejuvd.reliability.weibull import Floats

_CELLS = 1 << 23  # of the states that are expanded together, which bounds the memory taken
_CELLS_A_STATE = 6_000  # on average, which bounds the time given to a chain of very wide states
_MOST_CHANCES = 12


@dataclass(frozen=True, slots=True)
class Chain:
    """A Markov chain without cycles. `failed` has a row for each output and a column for each state."""

    start: Floats
    sources: NDArray[np.intp]
    targets: NDArray[np.intp]
    rates: Floats
    failed: Bits
    longest_path: int


def chain_of(net: Net, members: Mapping[str, Member], most_states: int) -> Chain | None:
    """Returns the net's Markov chain.

    Returns None where a lifetime ages, a `Chance` waits in a sequence, or there are too many states.
    """
    steps = [step for name in net.events if (step := steps_of(members[name]))]
    chances = {
        node: member.probability for name, node in net.events.items() if isinstance(member := members[name], Chance)
    }
    if len(steps) < len(net.events) or len(chances) > _MOST_CHANCES or chances.keys() & net.waits_for:
        return None
    first = net.after(name for name, member in members.items() if member is Certain.FAILED)
    bits = to_bits(first, 1).repeat(1 << len(chances), axis=1)
    weights = np.ones(bits.shape[1])
    for place, (node, probability) in enumerate(chances.items()):
        drawn = np.arange(len(weights)) >> place & 1 > 0
        bits[node] |= drawn
        weights *= np.where(drawn, probability, 1 - probability)
    return _Search(net, steps).run(bits, weights, most_states)


def steps_of(member: Member) -> tuple[int, float, float] | None:
    """Returns how many steps lead to the member's failure, and their rate when dormant and when active.

    Returns None if the member ages.
    """
    if isinstance(member, Erlang):
        return member.phases, member.rate * member.dormancy, member.rate
    if isinstance(member, Standby) and member.idle.shape == member.active.shape == 1:
        return 1, 0.0 if member.idle == COLD else 1 / member.idle.scale, 1 / member.active.scale
    if isinstance(member, Lifetime) and member.law.shape == 1 and all(law == member.law for _, law in member.changes):
        return 1, 1 / member.law.scale, 1 / member.law.scale
    return (1, 0.0, 0.0) if isinstance(member, Certain | Chance) else None


class _Search:
    """Explores the states that a net can reach, a layer at a time."""

    def __init__(self, net: Net, steps: list[tuple[int, float, float]]) -> None:
        self._net = net
        self._events = list(net.events.values())
        self._phases, self._idle, self._active = np.array(steps).T
        self._staged = np.flatnonzero(self._phases > 1)
        self._ageless = [node for node, step in zip(self._events, steps, strict=True) if not any(step[1:])]
        self._hot = {node for node, step in zip(self._events, steps, strict=True) if step[1] == step[2]}
        self._held_by = {node: list(before) for node, before in net.waits_for.items()}  # what decides if it may fail
        for node, pairs in net.keeps_order.items():
            self._held_by.setdefault(node, []).extend(subtree for pair in pairs for subtree in pair)
        self._twins = self._find_twins(steps)
        self._numbers: dict[bytes, int] = {}
        self._waiting: deque[tuple[int, Bits, NDArray[np.uint16], Floats]] = deque()
        self._failed: list[Bits] = []

    def _find_twins(self, steps: list[tuple[int, float, float]]) -> list[list[int]]:
        """Returns the groups of like members that stand under one static gate and are named nowhere else."""
        net = self._net
        uses = Counter(child for children in net.children for child in children)
        uses.update([*net.outputs, *net.waits_for, *(node for pair in net.forced for node in pair)])
        uses.update(node for before in net.waits_for.values() for node in before)
        uses.update(before for pairs in net.keeps_order.values() for before, _ in pairs)
        parent = {child: gate for gate in net.gates for child in net.children[gate]}
        alike: dict[object, list[int]] = {}
        for index, (node, step) in enumerate(zip(self._events, steps, strict=True)):
            if uses[node] == 1 and step[0] == 1 and node in parent and isinstance(net.nodes[parent[node]], AtLeast):
                alike.setdefault((parent[node], step), []).append(index)
        return [group for group in alike.values() if len(group) > 1]

    def run(self, bits: Bits, weights: Floats, most_states: int) -> Chain | None:
        first = self._enter(bits, np.zeros((len(self._events), len(weights)), np.uint16))
        moves, cells = [], 0
        while self._waiting:
            number, bits, stages, rates = self._waiting.popleft()
            event, source = np.nonzero(rates)
            cells += len(event) * self._net.height
            if len(self._numbers) > most_states or cells > most_states * _CELLS_A_STATE:
                return None
            column = np.arange(len(event))
            bits, stages = bits.take(source, axis=1), stages.take(source, axis=1)
            stages[event, column] += 1
            bits[np.take(self._events, event), column] = stages[event, column] == self._phases[event]
            moves.append((number + source, self._enter(bits, stages) if len(event) else source, rates[event, source]))
        sources, targets, rates = (np.concatenate(pieces) for pieces in zip(*moves, strict=True))
        start = np.bincount(first, weights, len(self._numbers)).astype(np.float64)
        longest = min(int(self._phases.sum()), len(start))
        return Chain(start, sources, targets, rates, np.concatenate(self._failed, axis=1), longest)

    def _enter(self, bits: Bits, stages: NDArray[np.uint16]) -> NDArray[np.intp]:
        """Settles these states and returns their numbers. Those not seen before wait to be expanded."""
        net, count, known = self._net, bits.shape[1], len(self._numbers)
        state, everyone = to_rows(bits), (1 << count) - 1
        net.settle(state)
        matters = self._matters(state, everyone)
        wearing = [matters[node] & net.released(state, node, everyone) for node in self._events]
        telling = [*(matters[node] for node in self._events), *wearing, *self._telling(state, matters)]
        all_bits = to_bits([*state, *telling], count)
        bits, key = all_bits[: net.height], all_bits[net.height :]
        packed = np.packbits(np.ascontiguousarray(key.T), axis=1)
        if len(self._staged):
            packed = np.hstack([packed, np.ascontiguousarray((stages * key[: len(stages)])[self._staged].T).view("u1")])
        keys = packed.view(f"V{packed.shape[1]}").ravel().tolist()
        numbers = np.array([self._numbers.setdefault(packed_key, len(self._numbers)) for packed_key in keys], np.intp)
        new = np.flatnonzero(numbers > np.maximum.accumulate(np.append(known - 1, numbers[:-1])))
        size = max(_CELLS // (net.height * len(stages)), 1)
        for offset in range(0, len(new), size):
            part = new[offset : offset + size]
            new_bits = bits.take(part, axis=1)
            rates = self._rates(new_bits, key[len(stages) : 2 * len(stages)].take(part, axis=1))
            self._waiting.append((known + offset, new_bits, stages.take(part, axis=1), rates))
            self._failed.append(new_bits[net.outputs])
        return numbers

    def _rates(self, bits: Bits, wearing: Bits) -> Floats:
        """Returns each member's rate in each state. The first of some twins that can fail takes the rates of all."""
        active = bits[self._net.size :][self._events]
        rates: Floats = np.where(active, self._active[:, None], self._idle[:, None]) * wearing
        for group in self._twins:
            twins = rates[group]
            rates[group] = twins.sum(axis=0) * ((twins > 0) & ((twins > 0).cumsum(axis=0) == 1))
        return rates

    def _matters(self, state: State, everyone: int) -> list[int]:
        """Returns a row for each node, set in the states in which its failure can still reach an output."""
        net = self._net
        safe = net.safe(state, self._ageless, everyone)
        # A member of a spare gate is worth holding even if it cannot fail.
        open_ = [everyone & ~(state[node] | (0 if node in net.uses_of else safe[node])) for node in range(net.size)]
        matters, before = [0] * net.size, None
        for node in net.outputs:
            matters[node] = open_[node]
        while matters != before:
            before = matters.copy()
            for gate in reversed(net.gates):
                for child in net.children[gate]:
                    matters[child] |= matters[gate] & open_[child]
            for trigger, node in net.forced:
                matters[trigger] |= matters[node] & open_[trigger]
            for node, holders in self._held_by.items():
                for holder in holders:
                    matters[holder] |= matters[node] & open_[holder]
            if net.uses_of:
                self._add_spare_gates(state, matters)
        return matters

    def _add_spare_gates(self, state: State, matters: list[int]) -> None:
        """Marks a live spare gate as mattering wherever a node beneath it does, since it may claim or wake that one."""
        net, beneath = self._net, matters.copy()
        for gate in net.gates:
            beneath[gate] = reduce(or_, (beneath[child] for child in net.children[gate]), matters[gate])
            if isinstance(net.nodes[gate], Spare):
                matters[gate] |= beneath[gate] & ~state[gate]

    def _telling(self, state: State, matters: list[int]) -> list[int]:
        """Returns the rows, besides those of the members, that tell two states apart."""
        net = self._net
        rows = [state[node] for node in net.outputs]
        rows += [state[net.size + node] & matters[node] for node in self._events if node not in self._hot]
        rows += [state[holder] & matters[node] for node, holders in self._held_by.items() for holder in holders]
        for gate in net.gates:
            relevant, children = matters[gate], net.children[gate]
            rows += [relevant, state[net.size + gate] & relevant, *(state[child] & relevant for child in children)]
            if gate in net.own_row:
                width = len(children) if isinstance(net.nodes[gate], Spare) else 1
                rows += [row & relevant for row in state[net.own_row[gate] : net.own_row[gate] + width]]
        return rows
