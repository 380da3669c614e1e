"""Finds the keys that one host has in etcd, without reading those of the whole fleet.

Keys are sorted by subject and then by host. Each area is read a page at a time, and the next page begins at the first
place where the host can have a key. So a group costs a page or two, however many members it has.
"""

from rejuvd.fleet.etcd import Etcd, end_of, under
from rejuvd.fleet.records import OWNED, Area, Keys, spelt

_PAGE = 32  # keys


def keys_of(etcd: Etcd, keys: Keys, host: str) -> list[str]:
    """Returns a host's keys in the `OWNED` areas, which may be under groups and systems that it no longer has."""
    own: dict[Area, list[str]] = {area: [] for area in OWNED}
    pages = {area: under(keys.under(area), _PAGE, "keys") for area in OWNED}
    while pages:
        snapshot = etcd.read(list(pages.values()))
        for area, page in list(pages.items()):
            entries, total = snapshot.found[page]
            own[area] += [entry.key for entry in entries if keys.parts(entry)[1:2] == [host]]
            if len(entries) < total:
                pages[area] = page._replace(start=_next_start(keys, area, host, entries[-1].key))
            else:
                del pages[area]
    return [key for found in own.values() for key in found]


def _next_start(keys: Keys, area: Area, host: str, last: str) -> str:
    """Returns where to read on after the key `last`, so as to miss none of the host's."""
    subject, slash, _ = last.removeprefix(keys.under(area)).partition("/")
    just_after = last + "\0"
    if not slash:
        return just_after
    prefix = f"{keys.under(area)}{subject}/"
    first = prefix + spelt(host)
    return max(first, just_after) if last < end_of(f"{first}/") else end_of(prefix)
