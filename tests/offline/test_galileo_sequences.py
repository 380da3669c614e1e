"""A `seq` over gates, against Storm's figures and against a chain with every state in it."""

import random
from itertools import pairwise

import numpy as np
import pytest
from scipy.linalg import expm

from rejuvd.errors import InputError
from rejuvd.offline.files.galileo import read_galileo
from rejuvd.reliability import Ruled, unreliability
from rejuvd.reliability.effort import Effort
from rejuvd.reliability.gates import HeadStart
from rejuvd.reliability.solver import Solution
from tests.reliability.dynamic_trees import History


@pytest.fixture
def read(tmp_path):
    def from_text(body):
        path = tmp_path / "tree.dft"
        path.write_text(f"toplevel T; {body};")
        return read_galileo(path)

    return from_text


def by_forbidding_orders(galileo):
    """The unreliability at 1, in a chain that leaves out each failure after which a sequence is out of order."""
    sequences = [
        [child.children[0] if isinstance(child, HeadStart) else child for child in sequence]
        for sequence in galileo.tree.sequences
    ]
    pairs = [pair for sequence in sequences for pair in pairwise(sequence)]
    free = Ruled(galileo.tree.tree, galileo.tree.dependencies, tuple((child,) for pair in pairs for child in pair))
    moves, numbers, failed = [], {}, []

    def visit(order, history):
        if (key := history.key()) not in numbers:
            numbers[key] = len(numbers)
            failed.append(free.tree in history.failed)
            for name, member in () if failed[-1] else galileo.members.items():
                rate, then = history.rate(name, member), History(free, (*order, name))
                waits = any(after == name and before not in history.failed for before, after in pairs)
                broken = any(after in then.failed and before not in then.failed for before, after in pairs)
                if rate and not waits and not broken:
                    moves.append((numbers[key], visit((*order, name), then), rate))
        return numbers[key]

    visit((), History(free))
    generator = np.zeros((len(numbers), len(numbers)))
    for source, target, rate in moves:
        generator[source, [target, source]] += rate, -rate
    return float(expm(generator)[0] @ failed)


def random_text(draw):
    pool = [f"e{index}" for index in range(5)]
    lines = [f"{name} lambda={draw.choice([1, 1, 2])}" for name in pool]
    lines += ["p lambda=1", f"s lambda=2 dorm={draw.choice([0, 0.3])}", "w wsp p s"]
    pool.append("w")
    for index in range(3):
        lines.append(f"g{index} {draw.choice(['and', 'and', 'or', 'pand', 'vot2'])} {' '.join(draw.sample(pool, 3))}")
        pool.append(f"g{index}")
    lines.append(f"T {draw.choice(['or', 'vot2'])} g2 {' '.join(draw.sample(pool[:-1], 2))}")
    lines.append(f"Q seq {draw.choice(pool[:5])} {' '.join(draw.sample(pool[5:], draw.randint(1, 2)))}")
    return "; ".join([*lines, f"R seq {' '.join(draw.sample(pool, 2))}"][: len(lines) + draw.randint(0, 1)])


EVENTS = "A lambda=1; B lambda=1; C lambda=1"


def test_under_a_later_and_gate_only_the_last_event_waits_as_in_storm(read):
    galileo = read(f"T and A G; G and B C; Q seq A G; {EVENTS}")
    assert unreliability(galileo.tree, galileo.members, 1) == pytest.approx(0.1907431461, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("batch", range(4))
def test_a_seq_forbids_just_the_failures_that_would_break_its_order(read, batch):
    draw = random.Random(batch)
    for _ in range(15):
        galileo = read(text := random_text(draw))
        expected = pytest.approx(by_forbidding_orders(galileo), rel=1e-5, abs=1e-9)
        assert unreliability(galileo.tree, galileo.members, 1) == expected, text


@pytest.mark.slow
def test_a_simulation_of_a_seq_over_gates_agrees_with_its_chain(read):
    draw, methods = random.Random(9), set()
    for _ in range(25):
        galileo = read(text := random_text(draw))
        solution = Solution(galileo.tree, galileo.members, 1, 0.1, held=False, effort=Effort(40_000, states=0))
        methods.add(solution.method)
        expected = pytest.approx(unreliability(galileo.tree, galileo.members, 1), abs=0.01)
        assert solution.bounds(np.array([1.0]))[1][0] == expected, text
    assert "simulation" in methods


def test_an_event_that_is_held_back_keeps_its_wear_and_gains_none(read):
    galileo = read("T and B C; Q seq A T; A lambda=1; B shape=3 rate=1; C shape=3 rate=1")
    draw = np.random.default_rng(0)
    turn, (first, last) = draw.exponential(size=400_000), np.sort(draw.weibull(3, (2, 400_000)), axis=0)
    expected = np.mean(last + np.maximum(turn - first, 0) <= 1.5)
    assert unreliability(galileo.tree, galileo.members, 1.5) == pytest.approx(expected, abs=0.01)


def test_the_first_event_of_a_seq_fails_the_top_whatever_became_of_a_pand(read):
    """The top fails just when C does. Storm gives 0.432 unless it is told that every event is relevant."""
    galileo = read(f"T or P C D; P pand A B; Q seq C D A; D lambda=1; {EVENTS}")
    assert unreliability(galileo.tree, galileo.members, 1) == pytest.approx(1 - np.exp(-1), rel=1e-6)


@pytest.mark.parametrize("rest", ["D prob=0.5", "D lambda=1; F fdep C D"])
def test_an_event_that_cannot_be_held_back_under_a_later_gate_is_refused_by_name(read, rest):
    with pytest.raises(InputError, match='"Q" may have to hold "D" back in "T"'):
        read(f"T and B D; Q seq A T; {EVENTS}; {rest}")
