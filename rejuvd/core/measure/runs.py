"""What is kept of one run for `rejuvd report`. No decision rests on it. Its times are by the wall clock."""

import math
import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

MOST_POINTS = 96
_POINT = struct.Struct("<7f")
_FULL = MOST_POINTS * _POINT.size


class Point(NamedTuple):
    """One stretch of a run, up to `age`. A figure that was not measured is NaN."""

    age: float
    low: float  # the least memory, which leaves out garbage that comes and goes
    peak: float
    cpu: float  # on average, in cores
    shared: float  # the parts of the memory at its end: in tmpfs or shared memory,
    kernel: float  # in the kernel,
    heap: float  # and live in a JVM's heap


class Growth(NamedTuple):
    """How one signal grew in a run, as it was last forecast."""

    began: float
    rate: float  # in a second
    low: float
    high: float
    limit: float | None
    unit: str  # the name of a `Unit`
    is_a_leak: bool  # it was found to be heading for its limit, and not only to grow
    was_remedied: bool = False


class ProcessGrowth(NamedTuple):
    """The private memory of one process, when it was first and last among the largest."""

    pid: int
    name: str
    first: float
    last: float


@dataclass(frozen=True, slots=True)
class Run:
    component: str
    identity: str
    started: float
    last_seen: float
    set: str | None = None
    ending: str | None = None  # None while it goes on
    version: str = ""
    program: str = ""
    ceiling: float | None = None
    growth: Mapping[str, Growth] = field(default_factory=dict)  # by signal
    processes: tuple[ProcessGrowth, ...] = ()
    proposed: float | None = None  # when a dry run first said that it would restart it
    failures: tuple[float, ...] = ()  # the times of its last few events of that kind
    curve: bytes = b""  # its points, packed

    @property
    def points(self) -> list[Point]:
        return [Point(*values) for values in _POINT.iter_unpack(self.curve)]


packed_point = _POINT.pack  # takes the fields of a `Point`


def with_points(curve: bytes, more: bytes) -> bytes:
    """Returns the curve with more packed points. Whenever it is full, each two of its points are first made one."""
    while len(curve) + len(more) > _FULL:
        room = max(_FULL - len(curve), 0)
        points, more = [Point(*values) for values in _POINT.iter_unpack(curve + more[:room])], more[room:]
        curve = b"".join(_POINT.pack(*_joined(points[index : index + 2])) for index in range(0, len(points), 2))
    return curve + more


def _joined(points: Sequence[Point]) -> Point:
    loads = [point.cpu for point in points if not math.isnan(point.cpu)]
    cpu = sum(loads) / len(loads) if loads else math.nan
    return points[-1]._replace(low=min(each.low for each in points), peak=max(each.peak for each in points), cpu=cpu)


def is_a_curve(data: object) -> bool:
    return isinstance(data, bytes) and len(data) % _POINT.size == 0
