"""Pools the lives of the models that hosts share. Each host stores its latest; the more hosts there are, the fewer."""

from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field

from rejuvd.config.quantities import HOUR
from rejuvd.core.measure.lives import MOST_LIVES
from rejuvd.fleet.etcd import Etcd, Range, Snapshot, under
from rejuvd.fleet.records import Area, Keys, Lives, MalformedError, decode
from rejuvd.fleet.session import Value
from rejuvd.reliability.pooling import Course, condensed

MOST_HOSTS = 500  # the most hosts whose lives are read, and also the most lives of one host
_REFRESHED_AFTER = 5 * HOUR  # lives that have only grown longer are written again after this long


def share_of(hosts: int) -> int:
    """Returns how many lives each host may add to a pool that has this many hosts."""
    return min(MOST_LIVES // min(max(hosts, 1), MOST_HOSTS), MOST_HOSTS)


@dataclass(slots=True)
class _Pool:
    """What this host knows of the lives under one model."""

    own: Lives | None = None
    told: float = 0.0  # when `own` was last replaced
    others: list[Course] | None = None  # None until they have been read
    faults: dict[str, MalformedError] = field(default_factory=dict)
    hosts: int = 1
    stamp: int | None = None  # the revision of the last change that was read
    read: float = 0.0  # when `others` was last read


class LifePools:
    """Holds this host's lives and the other hosts' lives, for each model that they share."""

    def __init__(self, etcd: Etcd, keys: Keys, host: str, now: Callable[[], float]) -> None:
        self._etcd = etcd
        self._keys = keys
        self._host = host
        self._now = now
        self._pools: dict[str, _Pool] = {}

    def watch(self, models: Collection[str]) -> None:
        """Makes these the models whose lives are pooled, and keeps what is already known of them."""
        self._pools = {model: self._pools.get(model) or _Pool() for model in models}

    def exchange(self, model: str, own: Iterable[Course]) -> list[Course] | None:
        """Takes this host's lives under a model, and returns the other hosts', or None until those have been read.

        A life that has only grown longer is not written again until `_REFRESHED_AFTER` has passed.
        """
        if (pool := self._pools.get(model)) is None:
            return None
        latest = deque(map(condensed, own), MOST_HOSTS)
        lives = Lives(  # through lists, since CPython hoards the small tuples that generators make
            tuple(
                (tuple([(round(time, 3), level) for time, level in spans]), round(watched_from, 3), failed)
                for spans, watched_from, failed, _, _ in latest
            ),
            tuple([(max(round(course.began), 0), course.versions_ago) for course in latest]),
        )
        if pool.own is None or _outline(lives) != _outline(pool.own) or self._now() - pool.told > _REFRESHED_AFTER:
            pool.own, pool.told = lives, self._now()
        return pool.others

    def values(self) -> Iterator[tuple[str, Value | None]]:
        """Yields the key of this host's lives under each model, with its value, or None to leave the key as it is."""
        for model, pool in self._pools.items():
            ready = pool.own and pool.others is not None
            lives = _latest(pool.own, pool.hosts) if ready and pool.own else None
            yield self._keys.of(Area.LIVES, model, self._host), Value(lives) if lives else None

    def ranges(self) -> list[Range]:
        """Returns the ranges to read at each poll, which are the stamps that show whether a model's lives changed."""
        return [Range(self._keys.of(Area.STAMP, model)) for model in self._pools]

    def faults(self) -> dict[str, MalformedError]:
        return {key: error for pool in self._pools.values() for key, error in pool.faults.items()}

    def follow(self, snapshot: Snapshot, interval: float) -> list[str]:
        """Reads the lives of the models whose stamps have changed, and returns those models' names.

        A larger fleet changes more often, so a model is read at most once in `interval` times its number of hosts.
        """
        changed = []
        for model, pool in self._pools.items():
            stamp = entry.revision if (entry := snapshot.one(self._keys.of(Area.STAMP, model))) else 0
            if pool.stamp is None or (stamp != pool.stamp and self._now() - pool.read >= interval * pool.hosts):
                self._read(model, pool)
                pool.stamp, pool.read = stamp, self._now()
                changed.append(model)
        return changed

    def _read(self, model: str, pool: _Pool) -> None:
        asked = under(self._keys.under(Area.LIVES, model), MOST_HOSTS)
        own_key = self._keys.of(Area.LIVES, model, self._host)
        entries, total = self._etcd.read([asked]).found[asked]
        from_others = [entry for entry in entries if entry.key != own_key]
        pool.hosts = total if len(from_others) < len(entries) else total + 1  # this host counts before it has written
        pool.faults, others = {}, []
        for entry in from_others:
            try:
                courses = _courses(_latest(decode(Lives, entry), pool.hosts))
            except MalformedError as error:
                pool.faults[entry.key] = error
            else:
                others += [course for course in courses if _length(course) > course.watched_from]
        pool.others = others


def _latest(lives: Lives, hosts: int) -> Lives:
    """Returns as many of a host's lives as its share allows."""
    return Lives(lives.courses[-share_of(hosts) :], lives.dates[-share_of(hosts) :])


def _courses(lives: Lives) -> list[Course]:
    """Returns a host's lives, with their dates if it has given one for each."""
    if len(lives.dates) != len(lives.courses):
        return [Course(*course) for course in lives.courses]
    return [Course(*course, *date) for course, date in zip(lives.courses, lives.dates, strict=True)]


def _length(course: Course) -> float:
    return sum(duration for duration, _ in course.stretches)


def _outline(lives: Lives) -> tuple[object, ...]:
    """Returns a summary that changes when a life begins, fails, is outdated or set aside, but not as it goes on."""
    return (
        len(lives.courses),
        lives.courses[:1] if len(lives.courses) == MOST_HOSTS else (),
        *(failed for _, _, failed in lives.courses),
        *(versions_ago for _, versions_ago in lives.dates),
    )
