"""Searches the ways of handing out shared spares for one that fails a node, within a count of steps.

In a way of handing them out, each gate holds the first of its live members that no other gate holds. The search starts
from the worst case, in which no gate has one, and decides gate after gate. It drops a branch as soon as the node
stands, or a spare that was passed over can no longer be held by anyone.

Gates that compete, directly or through others, are a contest. Twins are gates that want the same spares and stand
under the same gates, so that only their number matters. In a pool all want the same spares, and it makes no difference
who gets which. A pool of twins thus has a single way, however large it is.
"""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import takewhile
from typing import NamedTuple, TypeAlias

from rejuvd.reliability.graph import Graph
from rejuvd.reliability.grouping import groups

# A tick may ask once about every member, so the members of a tree share these steps.
STEPS_FOR_ALL_MEMBERS = 300_000
_STEPS_A_GATE = 8  # on top of that share, so that a single way can always be walked to its end

_Wishes: TypeAlias = Mapping[tuple[int, ...], Sequence[int]]  # gates, by the spares that they want in order


class _Turn(NamedTuple):
    """One gate's place in the search. A set of spares is an integer with a bit for each."""

    gate: int
    wanted: Sequence[int]  # each a single bit, the first choice first
    all_wanted: int
    in_a_pool: bool
    twins_after: int
    gates_after: int  # in its contest
    wanted_after: int


class _Branch(NamedTuple):
    """The handout to the gates before `position`."""

    position: int
    taken: int
    passed_over: int
    served: bool  # whether the last of those gates has a spare
    changes: int  # how many changes to the margins came before that gate's


class Search:
    """One search. `margins` has the nodes that fail at worst, each with how many failed children it could lose."""

    def __init__(self, graph: Graph, target: int, margins: dict[int, int]) -> None:
        self._graph, self._target, self._margins = graph, target, margins
        self._changes: list[int] = []  # the nodes whose margins were lowered, in order
        self._steps = 0

    def run(self, wanting: Sequence[int]) -> bool | None:
        """Says whether some handout to these gates fails the target, or returns None once the steps are used up."""
        turns = [turn for contest in _contests(self._wishes(wanting)) for turn in self._turns(contest)]
        self._steps, most = 0, _most_steps(self._graph, len(turns))
        branches = [_Branch(0, 0, 0, served=False, changes=len(self._changes))]
        while branches:
            if self._steps > most:
                return None
            branch = branches.pop()
            while len(self._changes) > branch.changes:
                self._margins[self._changes.pop()] += 1
            if branch.served:
                self._serve(turns[branch.position - 1].gate)
            if self._margins[self._target] < 0:
                continue
            if branch.position == len(turns):
                return True
            must_serve = branch.served and turns[branch.position - 1].twins_after > 0  # twins go without first
            branches += self._next(branch, turns[branch.position], must_serve=must_serve)
        return False

    def _wishes(self, wanting: Sequence[int]) -> _Wishes:
        graph = self._graph
        by_spares: dict[tuple[int, ...], list[int]] = {}
        for gate in wanting:
            by_spares.setdefault(graph.children[gate][1:], []).append(gate)
        wishes: dict[tuple[int, ...], list[int]] = {}
        for spares, gates in by_spares.items():
            live = (spare for spare in spares if spare not in self._margins)
            # Where a gate's own spare comes, its interest in the shared ones ends.
            if wanted := tuple(
                spare for spare in takewhile(graph.shared.__contains__, live) if spare not in graph.primaries
            ):
                wishes.setdefault(wanted, []).extend(gates)
        return wishes

    def _turns(self, contest: _Wishes) -> list[_Turn]:
        """Returns the turns of a contest's gates. Those that cannot go without are served here, once and for all."""
        size, is_open = sum(map(len, contest.values())), False
        twins: dict[tuple[tuple[int, ...], object], list[int]] = {}
        for wanted, gates in contest.items():
            for gate in gates:
                if len(wanted) >= size:
                    self._serve(gate)
                elif gate in self._margins:
                    is_open = True
                place = gate if gate == self._target else tuple(self._graph.parents[gate])
                twins.setdefault((wanted, place if gate in self._margins else None), []).append(gate)
        if not is_open:
            return []
        turns: list[_Turn] = []
        wanted_after = 0
        for (wanted, _), gates in sorted(twins.items(), key=lambda item: -len(item[1])):  # from the last turn back
            bits = [1 << spare for spare in wanted]
            all_wanted = sum(bits)
            for twins_after, gate in enumerate(gates):
                turns.append(_Turn(gate, bits, all_wanted, len(contest) == 1, twins_after, len(turns), wanted_after))
                wanted_after |= all_wanted
        return turns[::-1]

    def _next(self, branch: _Branch, turn: _Turn, *, must_serve: bool) -> Iterator[_Branch]:
        """Yields what can become of the turn's gate. Going without comes last, and so is tried first."""
        free = turn.all_wanted & ~branch.taken
        options = []  # each the spare that it gets, and those that it passes over
        if free.bit_count() > turn.twins_after:
            if turn.in_a_pool:
                options.append((free & -free, 0))
            else:
                earlier = 0
                for spare in turn.wanted:
                    if spare & free:
                        options.append((spare, earlier))
                    earlier |= spare
        if not must_serve:
            options.append((0, turn.all_wanted))
        self._steps += 2 if turn.in_a_pool else len(turn.wanted) + 1
        for spare, passed in options:
            taken, passed_over = branch.taken | spare, branch.passed_over | passed
            owed = passed_over & ~taken  # a gate passes over only what another holds
            if owed.bit_count() <= turn.gates_after and not owed & ~turn.wanted_after:
                yield _Branch(branch.position + 1, taken, passed_over, spare != 0, len(self._changes))

    def _serve(self, gate: int) -> None:
        """Gives the gate a spare, and lowers the margins of all that its failure counted towards."""
        waiting = [gate]
        for node in waiting:
            if node in self._margins:
                self._margins[node] -= 1
                self._changes.append(node)
                if self._margins[node] == -1:
                    waiting += (parent for parent in self._graph.parents[node] if parent not in self._graph.rivals)
        self._steps += len(waiting)


def _contests(wishes: _Wishes) -> list[_Wishes]:
    lists = list(wishes)
    return [{lists[index]: wishes[lists[index]] for index in group} for group in groups(lists)]


def _most_steps(graph: Graph, gates: int) -> int:
    return STEPS_FOR_ALL_MEMBERS // len(graph.members) + _STEPS_A_GATE * gates


def may_run_out_of_steps(graph: Graph) -> bool:
    """Says whether a search in this tree might give up. It goes by a bound, so a no is certain and a yes is not."""
    wishes: dict[tuple[int, ...], list[int]] = {}
    for gate in graph.rivals:
        spares = graph.children[gate][1:]
        if wanted := tuple(spare for spare in spares if spare in graph.shared and spare not in graph.primaries):
            wishes.setdefault(wanted, []).append(gate)
    above = [0] * len(graph.nodes)  # the most steps that it takes to follow a node up the tree
    for node in reversed(range(len(above))):
        above[node] = 1 + sum(above[parent] for parent in graph.parents[node])
    ways, dearest, count = 1, 0, 0
    for contest in _contests(wishes):
        gates = [(gate, wanted) for wanted, alike in contest.items() for gate in alike]
        if len(contest) == 1 and all(graph.children[gate][-len(wanted) :] == wanted for gate, wanted in gates):
            twins = Counter(gate if gate == graph.top else tuple(graph.parents[gate]) for gate, _ in gates)
            ways *= math.prod(size + 1 for size in sorted(twins.values())[:-1])
            dearest = max(dearest, *(2 + above[gate] for gate, _ in gates))
        else:
            ways *= math.prod(len(wanted) + 1 for _, wanted in gates)
            dearest = max(dearest, *(len(wanted) + 1 + above[gate] for gate, wanted in gates))
        count += len(gates)
    return ways * dearest * count > _most_steps(graph, count)
