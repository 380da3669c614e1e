"""Which module goes into which cluster, so that as few as possible move.

A cluster of `size` that continues one with `count` live members keeps `min(size, count)` of them. The sum over a class
is greatest when the largest clusters continue the fullest. The modules left over have moved in any case, so they fill
the gaps before an idle one is called.
"""

from collections.abc import Sequence
from itertools import chain, islice

from rejuvd.reliability.missions.model import Configuration


def assign(
    previous: Sequence[Sequence[Sequence[str]]], live: Sequence[str], configuration: Configuration
) -> tuple[tuple[tuple[str, ...], ...], ...]:
    """Returns the modules of each cluster of each class. The rest of `live` are idle.

    A cluster keeps its index while the class has that many, so the sizes may come in another order than the
    configuration's. One that is only renumbered has not moved.
    """
    if (needed := sum(map(sum, configuration.sizes))) > len(live):
        raise ValueError(f"a configuration of {needed} modules, with {len(live)} alive")
    alive = set(live)
    before = [[[name for name in cluster if name in alive] for cluster in clusters] for clusters in previous]
    places = [
        _continued(before[index] if index < len(before) else [], sizes)
        for index, sizes in enumerate(configuration.sizes)
    ]
    staying = {name for clusters in places for _, members in clusters for name in members}
    busy = (name for clusters in before for cluster in clusters for name in cluster)
    free = (name for name in dict.fromkeys(chain(busy, live)) if name not in staying)
    return tuple(
        tuple((*members, *islice(free, size - len(members))) for size, members in clusters) for clusters in places
    )


def _continued(clusters: list[list[str]], sizes: Sequence[int]) -> list[tuple[int, list[str]]]:
    """Returns each new cluster's size, and the members that stay in it."""
    waiting = {index: members for index, members in enumerate(clusters) if members}
    in_place: dict[int, tuple[int, list[str]]] = {}
    others = []
    for size in sorted(sizes, reverse=True):
        _, index = min(((-min(len(members), size), index) for index, members in waiting.items()), default=(0, -1))
        continued = size, waiting.pop(index, [])[:size]
        if 0 <= index < len(sizes):
            in_place[index] = continued
        else:
            others.append(continued)
    return [in_place.get(index) or others.pop(0) for index in range(len(sizes))]
