"""Lives of the models that hosts share. Each host stores its latest, and the more hosts there are, the fewer."""

from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field

from rejuvd.config.quantities import HOUR
from rejuvd.core.measure.lives import MOST_LIVES
from rejuvd.fleet.etcd import Etcd, Range, Snapshot, under
from rejuvd.fleet.records import Area, Keys, Lives, MalformedError, decode
from rejuvd.fleet.session import Value
from rejuvd.reliability.pooling import Course, condensed

MOST_HOSTS = 500  # whose lives are read, and also the most lives of one host
_REFRESHED_AFTER = 5 * HOUR  # for the sake of lives that go on


def share_of(hosts: int) -> int:
    return min(MOST_LIVES // min(max(hosts, 1), MOST_HOSTS), MOST_HOSTS)


@dataclass(slots=True)
class _Pool:
    own: Lives | None = None
    told: float = 0.0
    others: list[Course] | None = None
    faults: dict[str, MalformedError] = field(default_factory=dict)
    hosts: int = 1
    stamp: int | None = None  # the revision of the last change that was read
    read: float = 0.0


class LifePools:
    def __init__(self, etcd: Etcd, keys: Keys, host: str, now: Callable[[], float]) -> None:
        self._etcd = etcd
        self._keys = keys
        self._host = host
        self._now = now
        self._pools: dict[str, _Pool] = {}

    def watch(self, models: Collection[str]) -> None:
        self._pools = {model: self._pools.get(model) or _Pool() for model in models}

    def exchange(self, model: str, own: Iterable[Course]) -> list[Course] | None:
        """The other hosts' lives, or None until they have been read. A life that has only grown longer is no news."""
        if (pool := self._pools.get(model)) is None:
            return None
        latest = deque(map(condensed, own), MOST_HOSTS)
        lives = Lives(  # through lists, since CPython hoards the small tuples that generators make
            tuple(
                (tuple([(round(time, 3), level) for time, level in parts]), round(age, 3), failed)
                for parts, age, failed in latest
            )
        )
        if pool.own is None or _outline(lives) != _outline(pool.own) or self._now() - pool.told > _REFRESHED_AFTER:
            pool.own, pool.told = lives, self._now()
        return pool.others

    def values(self) -> Iterator[tuple[str, Value | None]]:
        """None for a key that is to be left as it is."""
        for model, pool in self._pools.items():
            ready = pool.own and pool.others is not None
            lives = Lives(pool.own.courses[-share_of(pool.hosts) :]) if ready and pool.own else None
            yield self._keys.of(Area.LIVES, model, self._host), Value(lives) if lives else None

    def ranges(self) -> list[Range]:
        return [Range(self._keys.of(Area.STAMP, model)) for model in self._pools]

    def faults(self) -> dict[str, MalformedError]:
        return {key: error for pool in self._pools.values() for key, error in pool.faults.items()}

    def follow(self, snapshot: Snapshot, interval: float) -> list[str]:
        """Reads, and names, those that have changed. A larger fleet reads less often, since it changes more often."""
        changed = []
        for model, pool in self._pools.items():
            stamp = entry.revision if (entry := snapshot.one(self._keys.of(Area.STAMP, model))) else 0
            if pool.stamp is None or (stamp != pool.stamp and self._now() - pool.read >= interval * pool.hosts):
                self._read(model, pool)
                pool.stamp, pool.read = stamp, self._now()
                changed.append(model)
        return changed

    def _read(self, model: str, pool: _Pool) -> None:
        asked, mine = (
            under(self._keys.under(Area.LIVES, model), MOST_HOSTS),
            self._keys.of(Area.LIVES, model, self._host),
        )
        entries, total = self._etcd.read([asked]).found[asked]
        pool.hosts, pool.faults, others = total + all(each.key != mine for each in entries), {}, []
        for entry in (each for each in entries if each.key != mine):
            try:
                courses = [Course(*each) for each in decode(Lives, entry).courses[-share_of(pool.hosts) :]]
            except MalformedError as error:
                pool.faults[entry.key] = error
            else:
                others += [each for each in courses if sum(time for time, _ in each.stretches) > each.watched_from]
        pool.others = others


def _outline(lives: Lives) -> tuple[object, ...]:
    """What changes when a life begins, fails or is set aside."""
    return (
        len(lives.courses),
        lives.courses[:1] if len(lives.courses) == MOST_HOSTS else (),
        *(each[2] for each in lives.courses),
    )
