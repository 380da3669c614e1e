"""What a host tells its fleet, and what it reads of the fleet. All of it is facts and never a command.

The times in a `SharedSystem`, in a `FleetUpdate` and in `FleetView.pauses` are by the fleet's clock, which is
`time + FleetView.offset`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from rejuvd.config.models import Level
from rejuvd.config.quantities import YEAR
from rejuvd.core.messages.fleet_slots import GroupStatus, Refusal, SlotRequest
from rejuvd.core.messages.orders import Cause, Step
from rejuvd.core.messages.samples import Condition, SpareState
from rejuvd.reliability import Weibull


class SlotRequestStatus(NamedTuple):
    """A slot request, with how its renewal stands now."""

    slot_request: SlotRequest
    waiting: bool  # the renewal still waits for its slots
    down: bool = False  # starting the component takes nothing out of service, so it needs no free slot
    failure: str | None = None  # why the renewal did not end healthy
    away: float = 0.0  # how long a reboot may keep the host silent


@dataclass(frozen=True, slots=True)
class SharedComponent:
    """What a host tells the other hosts of a system about one of its own members."""

    condition: Condition
    detail: str = ""
    refusal: str = ""
    known: Condition | None = None
    life: str | None = None
    spans: tuple[tuple[float, Level, float, float], ...] = ()
    level: Level = Level.MED
    spare_state: SpareState | None = None
    spare: bool = False
    model: tuple[tuple[float, float], ...] | None = None  # the one in force: a shape and a scale for each level
    restartable: bool = False
    last_renewal_took: float = 0.0
    down_at: float = 0.0
    step: Step | None = None  # the step of its renewal, once that has touched it
    drained: bool = False
    unproven: str = ""  # why other hosts cannot count on it, though it is up

    def __post_init__(self) -> None:
        starts = [start for start, *_ in self.spans]
        _ensure_times(*starts, self.down_at, self.last_renewal_took)
        if (self.life is None) != (not starts) or starts != sorted(starts):
            raise ValueError("its life and its stretches do not agree")
        if not all(wear >= 0 and 0 <= kept <= 1 for _, _, wear, kept in self.spans):
            raise ValueError("its wear is out of range")
        if self.model is not None and len([Weibull(*law) for law in self.model]) != len(Level):
            raise ValueError("its model does not have three levels")


@dataclass(frozen=True, slots=True)
class Round:
    """A rejuvenation of a whole system that is under way."""

    cause: Cause
    reason: str
    members: tuple[str, ...]
    waiting: tuple[str, ...]
    done: tuple[str, ...] = ()
    in_place: tuple[str, ...] = ()
    last_turn_due: float | None = None
    outside_windows: bool = False


@dataclass(frozen=True, slots=True)
class SharedSystem:
    """One host's part in a system that spans hosts."""

    definition: str  # a digest of all that the system's hosts must agree on
    epoch: str  # identifies the fleet's clock that these times are by
    members: Mapping[str, SharedComponent]
    origin: float
    rounds: int = 0  # how many rounds have ended
    round: Round | None = None
    cap: float | None = None
    unrenewed: tuple[str, ...] = ()
    last_began: float | None = None
    last_turn_due: float | None = None
    waiting: str | None = None
    yields_to: str | None = None  # the member on another host whose turn it waits for

    def __post_init__(self) -> None:
        _ensure_times(
            self.origin, self.cap, self.last_began, self.last_turn_due, self.round.last_turn_due if self.round else None
        )


def _ensure_times(*times: float | None) -> None:
    if not all(time is None or abs(time) < 1000 * YEAR for time in times):
        raise ValueError("a time is out of range")


class Peer(NamedTuple):
    """Another host of a system, and what it has shared of that system."""

    live: bool
    shared: SharedSystem | None = None
    fault: str | None = None  # why its shared system cannot be read


@dataclass(frozen=True, slots=True)
class SystemSummary:
    """What `status --fleet` shows of one system."""

    deadline: float | None
    start: float | None
    alerts: tuple[str, ...] = ()
    waiting: str | None = None

    def __post_init__(self) -> None:
        _ensure_times(self.deadline, self.start)


@dataclass(frozen=True, slots=True)
class FleetUpdate:
    """All that this host has to tell its fleet."""

    down: Mapping[str, str] = field(default_factory=dict)  # the members of groups that are down, and why
    requests: Mapping[str, SlotRequestStatus] = field(default_factory=dict)  # by component
    last_renewal_took: Mapping[str, float] = field(default_factory=dict)
    systems: Mapping[str, SharedSystem] = field(default_factory=dict)
    summaries: Mapping[str, SystemSummary] = field(default_factory=dict)
    epoch: str = ""
    offset: float = 0.0
    dry_run: bool = False


@dataclass(frozen=True, slots=True)
class FleetView:
    """The fleet as etcd last showed it to this host."""

    trouble: str | None = None  # why etcd cannot be used. The rest is then as it was last heard
    offset: float = 0.0
    epoch: str = ""  # empty until the fleet has been heard from
    granted: frozenset[str] = frozenset()  # the numbers of the slot requests that have their slots
    refusals: Mapping[str, Refusal] = field(default_factory=dict)  # by the slot request's number
    group_statuses: Mapping[str, GroupStatus] = field(default_factory=dict)
    pauses: Mapping[str, float | None] = field(default_factory=dict)
    peers: Mapping[str, Mapping[str, Peer]] = field(default_factory=dict)  # by system and host
    faults: tuple[str, ...] = ()  # records that cannot be read
