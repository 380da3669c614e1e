"""Random dynamic trees, and a slow, obvious account of what they mean."""

from itertools import pairwise

import numpy as np
from scipy.linalg import expm

from rejuvd.reliability import AtLeast, Dependency, InOrder, Lifetime, Ruled, Spare, Standby, Weibull
from rejuvd.reliability.gates import below, leaves, names, nodes
from rejuvd.reliability.lifetime import COLD


def random_tree(draw, size=6):
    pool = [f"m{index}" for index in range(size)]
    for _ in range(draw.randint(2, 5)):
        children = tuple(draw.sample(pool, draw.randint(2, 3)))
        gate = draw.choice([Spare(children), Spare(children), InOrder(children), AtLeast(draw.randint(1, 2), children)])
        pool += [gate] * (gate not in pool)
    children = tuple(pool[size:][-3:])
    events = pool[:size]
    return Ruled(
        AtLeast(draw.randint(1, len(children)), children),
        tuple(
            Dependency(draw.choice(pool), tuple(draw.sample(events, draw.randint(1, 2))))
            for _ in range(draw.choice([0, 0, 1, 2]))
        ),
        tuple(tuple(draw.sample(events, 2)) for _ in range(draw.choice([0, 0, 1]))),
    )


def random_members(draw, tree):
    """Few rates, so that some members are alike."""

    def member():
        active = Weibull(1, draw.choice([1, 1, 3]))
        return draw.choice([Lifetime(active), Standby(COLD, active), Standby(Weibull(1, 4), active)])

    return {name: member() for name in names(tree)}


class History:
    """One history, with sets where the product has rows of bits."""

    def __init__(self, tree, down=()):
        self.tree, self.nodes = tree, list(nodes(*below(tree)))
        self.using = {gate: gate.members[0] for gate in self.nodes if isinstance(gate, Spare)}
        in_spares = nodes(*(member for gate in self.using for member in gate.members))
        outside = [node for node in self.nodes if isinstance(node, str | Spare) and node not in in_spares]
        self.failed, self.disarmed, self.active = set(), set(), {*outside, *leaves(tree)}
        self._wake()
        for name in down:
            falling = {name}
            while falling:
                self.failed |= falling
                self.failed.update(gate for gate in self.nodes if not isinstance(gate, str) and self._fails(gate))
                self._wake()
                fired = [rule for rule in tree.dependencies if rule.trigger in self.failed]
                falling = {dependent for rule in fired for dependent in rule.dependents} - self.failed

    def _fails(self, gate):
        failed = [child in self.failed for child in below(gate)]
        if isinstance(gate, AtLeast):
            return sum(failed) >= gate.count
        if isinstance(gate, InOrder):
            self.disarmed.update(gate for before, after in pairwise(failed) if after and not before)
            return all(failed) and gate not in self.disarmed
        if self.using[gate] in self.failed:
            free = (
                member for member in gate.members if member not in self.failed and member not in self.using.values()
            )
            self.using[gate] = next(free, None)
        return self.using[gate] is None

    def _wake(self):
        for node in reversed(self.nodes):
            if node in self.active:
                self.active.update([self.using[node]] if isinstance(node, Spare) else below(node))

    def key(self):
        return frozenset(self.failed), frozenset(self.disarmed), frozenset(self.active), tuple(self.using.values())

    def rate(self, name, member):
        held = any(
            after == name and before not in self.failed
            for sequence in self.tree.sequences
            for before, after in pairwise(sequence)
        )
        if held or name in self.failed:
            return 0
        if isinstance(member, Lifetime):
            return 1 / member.law.scale
        return 1 / (member.active if name in self.active else member.idle).scale


def by_every_state(tree, members, time, down=()):
    """The unreliability from a chain with no modules and no reduction."""
    moves, numbers, failed = [], {}, []

    def visit(order):
        history = History(tree, order)
        if (key := history.key()) not in numbers:
            numbers[key] = len(numbers)
            failed.append(tree.tree in history.failed)
            rates = {name: history.rate(name, members[name]) for name in members if not failed[-1]}
            moves.extend([(numbers[key], visit((*order, name)), rate) for name, rate in rates.items() if rate])
        return numbers[key]

    visit(tuple(down))
    generator = np.zeros((len(numbers), len(numbers)))
    for source, target, rate in moves:
        generator[source, [target, source]] += rate, -rate
    return float(expm(generator * time)[0] @ failed)
