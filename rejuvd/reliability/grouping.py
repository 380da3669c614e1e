"""Finds which sets hang together through the items that they share."""

from collections.abc import Hashable, Iterable, Sequence


def groups(sets: Sequence[Iterable[Hashable]]) -> list[list[int]]:
    """Returns the indices of the sets, grouped so that no item is in two groups."""
    holders: dict[Hashable, list[int]] = {}
    for index, items in enumerate(sets):
        for item in items:
            holders.setdefault(item, []).append(index)
    found, seen = [], set()
    for first in range(len(sets)):
        if first not in seen:
            seen.add(first)
            group = [first]
            for index in group:
                linked = {other for item in sets[index] for other in holders.pop(item, ())} - seen
                seen |= linked
                group += linked
            found.append(sorted(group))
    return found
