"""Slow, obvious methods that share no code with the product."""

import itertools
import math

import numpy as np
from scipy import integrate

from rejuvd.reliability import Certain, Lifetime, Spare, Standby


def advance(law, wear, elapsed):
    return (wear ** (1 / law.shape) + elapsed / law.scale) ** law.shape


def wear_at(member, time):
    wear, law, since = member.wear, member.law, 0.0
    for change, next_law in member.changes:
        if change < time:
            wear, law, since = advance(law, wear, change - since), next_law, change
    return advance(law, wear, time - since)


def failed_by(member, time):
    return -math.expm1(member.wear - wear_at(member, time))


def failure_time(member, gain):
    """When a member in service has gained this much wear. Takes arrays."""
    wear, law, since = member.wear, member.law, 0.0
    time = np.full(np.shape(gain), np.inf)
    for until, next_law in [*member.changes, (np.inf, None)]:
        here = since + law.scale * ((member.wear + gain) ** (1 / law.shape) - wear ** (1 / law.shape))
        time = np.where(np.isinf(time) & (here <= until), here, time)
        wear, law, since = advance(law, wear, until - since), next_law, until
    return time


def spare_end(spare, called, gain):
    """When a spare that dies at this gain of wear is used up, if it is called at `called`. Takes arrays."""
    wear, fatal = advance(spare.idle, spare.wear, called), spare.wear + gain
    root = 1 / spare.active.shape
    return called + spare.active.scale * np.maximum(fatal**root - wear**root, 0)


def gate_by_quadrature(primary, spares, time):
    """Nested adaptive quadrature over the quantile of each member's fatal wear. For one or two spares."""

    def over_gain(function, most, kinks=()):
        top = -math.expm1(-most)
        graded = [top * 10.0**-power for power in (1, 2, 4, 7)] + [top * (1 - 10.0**-power) for power in (1, 2, 4, 7)]
        points = [*graded, *(-math.expm1(-kink) for kink in kinks if 0 < kink < most)]
        return integrate.quad(
            lambda p: function(-math.log1p(-min(p, 1 - 1e-16))), 0, top, points=points, epsabs=0, epsrel=1e-8, limit=200
        )[0]

    def rest_dead(called, rest):
        spare = rest[0]
        on_standby = advance(spare.idle, spare.wear, called)
        most = advance(spare.active, on_standby, max(time - called, 0)) - spare.wear
        if len(rest) == 1 or most <= 0:
            return -math.expm1(-max(most, 0))
        return over_gain(
            lambda gain: rest_dead(min(float(spare_end(spare, called, gain)), time), rest[1:]),
            most,
            [on_standby - spare.wear],
        )

    return over_gain(
        lambda gain: rest_dead(min(max(float(failure_time(primary, gain)), 0), time), spares),
        wear_at(primary, time) - primary.wear,
        [wear_at(primary, change) - primary.wear for change, _ in primary.changes],
    )


def named_alone(tree):
    if isinstance(tree, Spare):
        return set()
    return {tree} if isinstance(tree, str) else set().union(*map(named_alone, tree.children))


def sample_failure_times(tree, members, trials, seed):
    """Draws whole lives, and gives the time at which the tree fails in each trial."""
    generator = np.random.default_rng(seed)
    gains = {name: generator.exponential(size=trials) for name in members}
    alone = named_alone(tree)

    def in_service(name):
        member = members[name]
        if isinstance(member, Certain):
            return np.full(trials, 0.0 if member is Certain.FAILED else np.inf)
        return failure_time(
            Lifetime(member.active, member.wear) if isinstance(member, Standby) else member, gains[name]
        )

    def fails(node):
        if isinstance(node, str):
            return in_service(node)
        if isinstance(node, Spare):
            end = np.zeros(trials)
            for name in node.members:
                if isinstance(members[name], Standby) and name not in alone:
                    end = spare_end(members[name], end, gains[name])
                else:
                    end = np.maximum(end, in_service(name))
            return end
        return np.sort([fails(child) for child in node.children], axis=0)[node.count - 1]

    return fails(tree)


def static_by_enumeration(tree, chances):
    def failed(node, down):
        return down[node] if isinstance(node, str) else sum(failed(c, down) for c in node.children) >= node.count

    total = 0.0
    for states in itertools.product([False, True], repeat=len(chances)):
        down = dict(zip(chances, states, strict=True))
        if failed(tree, down):
            total += math.prod(chances[name] if down[name] else 1 - chances[name] for name in chances)
    return total
