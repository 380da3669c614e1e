"""An order of the components in which few gates are open at once.

A gate is open while some of its children are decided and others are not, and what must be remembered of it is a
tally. The product of the open gates' possible tallies estimates the width of the sweep, and a beam search keeps the
sum of those widths small. The order changes only the time taken, never the result.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from rejuvd.reliability.tree import AtLeast, Tree, names
from rejuvd.reliability.weibull import Floats

_WIDEST_BEAM = 100
_SEARCH_WORK = 4e8  # multiplications
_NARROW = 10.0  # in bits; no search is worth its time below this


def good_order(trees: Sequence[Tree]) -> list[str]:
    """Returns the components of the trees, in an order that keeps the sweep narrow."""
    orders = [
        list(dict.fromkeys(name for source in (tree, *trees) for name in names(source)))
        for tree in dict.fromkeys(trees)
    ]
    gates = list(dict.fromkeys(gate for tree in trees for gate in _gates(tree)))
    components, children = len(orders[0]), sum(len(gate.children) for gate in gates)
    effort = components**2 * max(children, 1) * (components + len(gates))
    if not gates or effort > _SEARCH_WORK * components:
        return orders[0]
    widths = _Widths(orders[0], gates)
    best = min(orders[: max(int(_SEARCH_WORK * components / effort), 1)], key=widths.total)
    if widths.total(best) > _NARROW and (beam := min(int(_SEARCH_WORK / effort), _WIDEST_BEAM)):
        return min(best, widths.search(beam), key=widths.total)
    return best


def _gates(tree: Tree) -> Iterator[AtLeast]:
    if isinstance(tree, AtLeast):
        yield tree
        for child in tree.children:
            yield from _gates(child)


class _Widths:
    """Estimates how wide the sweep is under an order of the components."""

    def __init__(self, components: list[str], gates: list[AtLeast]) -> None:
        self._components = components
        children = [set(names(child)) for gate in gates for child in gate.children]
        self._under = np.array([[name in child for child in children] for name in components], dtype=np.float32)
        self._sizes = np.array([len(gate.children) for gate in gates])
        self._firsts = np.cumsum(self._sizes) - self._sizes
        self._caps = np.array([min(gate.count, len(gate.children) - gate.count + 1) for gate in gates])

    def total(self, order: list[str]) -> float:
        """Returns the logarithm, in bits, of the sum of the widths under this order."""
        places = np.array([order.index(name) for name in self._components])
        return math.log2(np.exp2(self._bits(places > np.arange(len(order))[:, None])).sum())

    def search(self, beam: int) -> list[str]:
        """Returns the best order that is found by keeping the `beam` narrowest beginnings at each step."""
        waiting = np.ones((1, len(self._components)), dtype=bool)
        orders, totals = np.empty((1, 0), dtype=int), np.zeros(1)
        for _ in self._components:
            parents, taken = waiting.nonzero()
            waiting = waiting[parents]
            waiting[np.arange(len(taken)), taken] = False
            totals = totals[parents] + np.exp2(self._bits(waiting))
            ranked = np.argsort(totals, kind="stable")
            packed = np.packbits(waiting[ranked], axis=1)
            distinct = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_index=True)[1]
            kept = ranked[np.sort(distinct)[:beam]]
            waiting, totals, orders = waiting[kept], totals[kept], np.column_stack([orders[parents[kept]], taken[kept]])
        return [self._components[index] for index in orders[0]]

    def _bits(self, waiting: np.ndarray) -> Floats:
        """Returns the logarithm of the width, for each row of components that are still to be asked."""
        undecided = np.add.reduceat(waiting.astype(np.float32) @ self._under > 0, self._firsts, axis=1, dtype=np.int32)
        tallies = np.minimum(np.minimum(undecided, self._sizes - undecided), self._caps)
        bits: Floats = np.minimum(np.log2(1 + tallies).sum(axis=1), 500)
        return bits
