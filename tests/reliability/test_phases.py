import math
import random
from itertools import product

import numpy as np
import pytest

from rejuvd.reliability import Weibull
from rejuvd.reliability.phases import diagram, mission
from rejuvd.reliability.phases.mission import Phase, PhasedMission
from rejuvd.reliability.static import Program
from rejuvd.reliability.tree import AtLeast, Spare, TreeError, all_of, any_of, has_failed


def random_tree(chance, members):
    if len(members) == 1:
        return members[0]
    cuts = [0, *sorted(chance.sample(range(1, len(members)), min(len(members) - 1, chance.randint(1, 3))))]
    children = tuple(random_tree(chance, members[a:b]) for a, b in zip(cuts, [*cuts[1:], None], strict=True))
    return AtLeast(chance.randint(1, len(children)), children)


def random_laws(chance, members):
    return {name: Weibull(chance.uniform(0.4, 4), chance.uniform(5, 40)) for name in members}


def by_listing(phases, time):
    """Lists the phase in which each component fails, and checks the tree in every phase."""
    begun, members = [], sorted(phases[-1].lifetimes)
    for phase in phases:
        if time >= 0:
            begun.append((phase, min(time, phase.lasts)))
        time -= phase.lasts
    fates = {}
    for name in members:
        wear = [0.0]
        for phase, elapsed in begun:
            law = phase.lifetimes.get(name)
            wear.append((wear[-1] ** (1 / law.shape) + elapsed / law.scale) ** law.shape if law else 0.0)
        fates[name] = -np.diff([*np.exp(-np.array(wear)), 0])
    total = 0.0
    for fails_in in product(range(len(begun) + 1), repeat=len(members)):
        when = dict(zip(members, fails_in, strict=True))
        down = [{name for name in members if when[name] <= index} for index in range(len(begun))]
        if not any(has_failed(phase.tree, failed) for (phase, _), failed in zip(begun, down, strict=True)):
            total += math.prod(fates[name][when[name]] for name in members)
    return total


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(25))
def test_a_mission_agrees_with_listing_every_outcome(seed):
    chance = random.Random(seed)
    phases = []
    for members in ("abc", "abcd", "abcde", "abcde")[seed % 2 :][:3]:
        tree = random_tree(chance, chance.choices(members, k=chance.randint(1, 8)))
        again = phases and chance.random() < 0.3
        phases.append(Phase(chance.randint(1, 9), phases[0].tree if again else tree, random_laws(chance, members)))
    solved = PhasedMission(phases)
    for time in (*solved.starts, solved.end, chance.uniform(0, solved.end)):
        expected = by_listing(phases, time)
        assert solved.at(time) == pytest.approx((expected, 1 - expected), abs=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_thirty_components_agree_with_one_tree_of_all_phases_when_only_the_first_wears(seed):
    chance = random.Random(seed)
    members = [f"c{index}" for index in range(30)]
    trees, laws = [random_tree(chance, chance.sample(members, 11)) for _ in range(4)], random_laws(chance, members)
    solved = PhasedMission([Phase(4, tree, {} if index else laws) for index, tree in enumerate(trees)])
    failed = {name: np.array([-math.expm1(-law.advance(0, 4))]) for name, law in laws.items()}
    assert solved.at(16).unreliability == pytest.approx(Program(any_of(*trees))(failed)[0])


def test_many_phases_with_a_tree_each_stay_exact():
    pairs = [(f"a{index}", f"b{index}") for index in range(45)]
    laws = {name: Weibull(1, 200) for pair in pairs for name in pair}
    solved = PhasedMission([Phase(1, all_of(*pair), laws) for pair in pairs])
    expected = math.prod(1 - math.expm1(-end / 200) ** 2 for end in range(1, 46))
    assert solved.at(45).reliability == pytest.approx(expected)


@pytest.mark.slow
def test_trees_with_more_cases_than_one_number_can_tell_apart_stay_exact():
    members = [f"c{index}" for index in range(8)]
    chance = random.Random(1)
    trees = [any_of(*(all_of(*chance.sample(members, 3)) for _ in range(3))) for _ in range(50)]
    laws = dict.fromkeys(members, Weibull(1, 2))
    solved = PhasedMission([Phase(1, tree, {} if index else laws) for index, tree in enumerate(trees)])
    failed = dict.fromkeys(members, np.array([-math.expm1(-0.5)]))
    assert solved.at(50).unreliability == pytest.approx(Program(any_of(*trees))(failed)[0])


def test_tiny_chances_of_either_kind_keep_their_digits():
    laws = dict.fromkeys("ab", Weibull(1, 1))
    solved = PhasedMission([Phase(1e-10, all_of("a", "b"), laws), Phase(100, any_of("a", "b"), laws)])
    assert solved.within(0, 1e-10).unreliability == pytest.approx(1e-20, abs=0, rel=1e-6)
    assert solved.at(100).reliability == pytest.approx(math.exp(-200), abs=0, rel=1e-6)


@pytest.mark.parametrize("shape", [0.05, 50])
def test_extreme_lifetimes_give_a_probability(shape):
    scales = [1e30, 1e-3, 1e30, 1e-3]
    solved = PhasedMission([Phase(1e30 if i > 1 else 1e9, "a", {"a": Weibull(shape, s)}) for i, s in enumerate(scales)])
    values = [solved.at(time).reliability for time in (*solved.starts, solved.end)]
    assert values == sorted(values, reverse=True)
    assert (values[0], values[-1]) == (1, pytest.approx(0))


def test_a_dynamic_gate_is_refused():
    with pytest.raises(TreeError, match="only any, all and at_least"):
        PhasedMission([Phase(1, any_of("a", Spare(("b", "c"))), {})])


@pytest.mark.parametrize(("module", "limit"), [(mission, "MAX_CASES"), (diagram, "MAX_OPERATIONS")])
def test_entangled_trees_are_refused(monkeypatch, module, limit):
    monkeypatch.setattr(module, limit, 5)
    with pytest.raises(TreeError, match="entangled: the limit is 5"):
        PhasedMission([Phase(1, AtLeast(4, tuple("abcdefgh")), {})]).at(1)
