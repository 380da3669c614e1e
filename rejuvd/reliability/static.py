"""The exact chance that a tree of static gates has failed, where an event may be named any number of times.

A gate needs the distribution of how many children have failed. Children that share no event are independent, and
their tallies convolve. Where they do share, we condition on the most shared event, until they fall apart.
That search is made once for each tree and leaves a straight-line program. The program only adds and multiplies
chances, and carries survival and failure side by side, so neither loses digits when it is tiny.
"""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, TypeAlias, TypeVar

import numpy as np

from rejuvd.reliability.gates import AtLeast, Tree, TreeError, leaves
from rejuvd.reliability.weibull import Floats

MAX_CONDITIONS = 2_000
_MAX_DEPTH = 150  # of gates and conditions together, to stay within the interpreter's stack

_Chance = TypeVar("_Chance", float, Floats)  # in one case, or in many
_Step: TypeAlias = tuple[Callable[..., Any], tuple[int, ...]]
_Child: TypeAlias = Tree | bool  # a bool is a child that conditioning has decided


class Program:
    """Computes one tree's chance of failure from those of its leaves, which must be independent."""

    def __init__(self, tree: Tree, most_work: float = math.inf) -> None:
        """Compiles the tree, or raises `TreeError` if it is too entangled.

        `most_work` limits the nodes that conditioning visits, for callers that have another method to turn to.
        """
        compiler = _Compiler(tree, most_work)
        self._result = compiler.chance(tree, 0)
        self._steps = compiler.steps
        self.events = tuple(compiler.events)

    def __call__(self, failed: Mapping[Tree, Floats]) -> Floats:
        """Returns the tree's chance in each case, given each event's."""
        return np.minimum(self._run([failed[event] for event in self.events]), 1.0)

    def of(self, chances: Sequence[float]) -> float:
        """Returns the tree's chance in one case, given those of `events` in their order."""
        return min(self._run(chances), 1.0)

    def _run(self, chances: Sequence[_Chance]) -> _Chance:
        if not self._steps:
            return chances[0]
        values: list[Sequence[_Chance]] = [(1 - chance, chance) for chance in chances]
        for operation, inputs in self._steps:
            values.append(operation(*[values[index] for index in inputs]))
        return values[self._result][1]


class _Compiler:
    """Turns a tree into the steps of a `Program`.

    Values are numbered, events first, and a method that emits steps returns the number of their result. A chance is the
    rows (survived, failed); a tally has a row for each count.
    """

    def __init__(self, tree: Tree, most_work: float) -> None:
        self._work_left = most_work
        self.events: dict[Tree, int] = {event: index for index, event in enumerate(dict.fromkeys(leaves(tree)))}
        self.steps: list[_Step] = []
        self._chances: dict[Tree, int] = {}
        self._tallies: dict[tuple[tuple[_Child, ...], int, bool], int] = {}
        self._under: dict[Tree, tuple[Tree, ...]] = {}
        self._conditions = 0

    def chance(self, tree: Tree, depth: int) -> int:
        if not isinstance(tree, AtLeast):
            return self.events[tree]
        if tree not in self._chances:
            self._chances[tree] = self._gate(tree, depth)
        return self._chances[tree]

    def _gate(self, tree: AtLeast, depth: int) -> int:
        if tree.count in (1, len(tree.children)) and len(self._independent(list(tree.children))) == len(tree.children):
            children = [self.chance(child, depth + 1) for child in tree.children]
            return self._emit(_any if tree.count == 1 else _all, *children)
        survivors_needed = len(tree.children) - tree.count + 1
        count_survivors = survivors_needed < tree.count  # whichever makes the shorter tally
        tally = self._tally(tree.children, min(tree.count, survivors_needed), count_survivors, depth + 1)
        return self._emit(partial(_verdict, count_survivors), tally)

    def _tally(self, children: tuple[_Child, ...], cap: int, survivors: bool, depth: int) -> int:
        """Emits the distribution of how many children have failed (or survive), with `cap` or more in the last row."""
        key = (children, cap, survivors)
        if key not in self._tallies:
            counted = sum(child is (not survivors) for child in children)
            groups = self._independent([child for child in children if not isinstance(child, bool)])
            parts = [self._group(group, cap, survivors, depth) for group in groups if counted < cap]
            self._tallies[key] = self._emit(partial(_convolve, min(counted, cap), cap), 0, *parts)
        return self._tallies[key]

    def _group(self, group: list[Tree], cap: int, survivors: bool, depth: int) -> int:
        """Emits the tally of children that share events, by conditioning on the event that most of them share."""
        if len(group) == 1:
            chance = self.chance(group[0], depth)
            return self._emit(_flipped, chance) if survivors else chance
        key = (tuple(group), -cap, survivors)
        if key not in self._tallies:
            self._conditions += 1
            if self._conditions > MAX_CONDITIONS or depth > _MAX_DEPTH or self._work_left < 0:
                raise TreeError(f"its repeated members are too entangled: the limit is {MAX_CONDITIONS:,} conditions")
            uses = Counter(event for child in group for event in self._events_under(child))
            most = max(uses.values())
            shared = [event for event, count in uses.items() if count == most]
            event = shared[len(shared) // 2]  # the middle one cuts a chain in half
            branches = [
                self._tally(tuple(self._given(child, event, failed) for child in group), cap, survivors, depth + 1)
                for failed in (False, True)
            ]
            self._tallies[key] = self._emit(_mix, self.events[event], *branches)
        return self._tallies[key]

    def _independent(self, children: list[Tree]) -> list[list[Tree]]:
        """Returns the children, in groups that have no event in common."""
        leader = list(range(len(children)))

        def find(index: int) -> int:
            while leader[index] != index:
                leader[index] = leader[leader[index]]
                index = leader[index]
            return index

        first_user: dict[Tree, int] = {}
        for index, child in enumerate(children):
            for event in self._events_under(child):
                leader[find(index)] = find(first_user.setdefault(event, index))
        groups: dict[int, list[Tree]] = {}
        for index, child in enumerate(children):
            groups.setdefault(find(index), []).append(child)
        return list(groups.values())

    def _given(self, tree: Tree, event: Tree, failed: bool) -> _Child:
        """Returns what is left of the tree once the event's fate is known, or a bool if that decides the tree."""
        self._work_left -= 1
        if event not in self._events_under(tree):
            return tree
        if not isinstance(tree, AtLeast):
            return failed
        children = [self._given(child, event, failed) for child in tree.children]
        count = tree.count - sum(child is True for child in children)
        undecided = tuple(child for child in children if not isinstance(child, bool))
        if not 1 <= count <= len(undecided):
            return count < 1
        return undecided[0] if len(undecided) == 1 else AtLeast(count, undecided)

    def _events_under(self, tree: Tree) -> tuple[Tree, ...]:
        if tree not in self._under:
            with_repeats = list(leaves(tree))
            self._work_left -= len(with_repeats)
            self._under[tree] = tuple(dict.fromkeys(with_repeats))
        return self._under[tree]

    def _emit(self, operation: Callable[..., Any], *inputs: int) -> int:
        self.steps.append((operation, inputs))
        return len(self.events) + len(self.steps) - 1


def _any(first: Sequence[_Chance], *others: Sequence[_Chance]) -> Sequence[_Chance]:
    survived, failed = first
    for other_survived, other_failed in others:
        survived, failed = survived * other_survived, failed + survived * other_failed
    return survived, failed


def _all(*children: Sequence[_Chance]) -> Sequence[_Chance]:
    return _flipped(_any(*map(_flipped, children)))


def _flipped(chance: Sequence[_Chance]) -> Sequence[_Chance]:
    return chance[::-1]


def _convolve(counted: int, cap: int, like: Sequence[Any], *parts: Sequence[Any]) -> Floats | list[float]:
    """Returns the tally of independent parts, on top of those `counted`. `like` shows how many cases there are."""
    if not isinstance(like[0], np.ndarray):
        return _convolve_one_case(counted, cap, parts)
    total = np.zeros((cap + 1, len(like[0])))
    total[counted] = 1
    for part in parts:
        before, total = total, total * part[0]
        for count in range(1, len(part)):
            total[count:] += before[: cap + 1 - count] * part[count]
            total[cap] += before[cap + 1 - count :].sum(axis=0) * part[count]
    return total


def _convolve_one_case(counted: int, cap: int, parts: Sequence[Sequence[float]]) -> list[float]:
    total = np.zeros(cap + 1)
    total[counted] = 1
    for part in parts:
        total = np.convolve(total, part)
        total[cap] = sum(total[cap:].tolist())
        total = total[: cap + 1]
    rows: list[float] = total.tolist()
    return rows


def _verdict(counted_survivors: bool, tally: Sequence[_Chance]) -> Sequence[_Chance]:
    below, reached = sum(tally[1:-1], tally[0]), tally[-1]
    return (reached, below) if counted_survivors else (below, reached)


def _mix(event: Sequence[_Chance], if_survived: Sequence[_Chance], if_failed: Sequence[_Chance]) -> Sequence[_Chance]:
    survived, failed = event
    return [survived * one + failed * other for one, other in zip(if_survived, if_failed, strict=True)]
