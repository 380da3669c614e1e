"""What is stored in etcd, and under which keys. docs/fleet.md has the table.

A key is `/rejuvd/FLEET/KIND/SUBJECT/HOST/...`, with each part percent-encoded, and only that host writes it. A value
is a JSON object with its `format`. Hosts are upgraded one by one, so a stored name never changes, a new field needs
`if_missing`, unknown fields are ignored, and `FORMAT` rises only where an older host would misread a record. A field
that has its `if_missing` value is left out, so those values never change either.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from functools import lru_cache
from typing import Annotated, Any, TypeVar
from urllib.parse import quote, unquote

from rejuvd.config.models import Level
from rejuvd.config.printable import printable
from rejuvd.config.quantities import YEAR
from rejuvd.core.messages.fleet import Round, SharedComponent, SharedSystem, SystemSummary
from rejuvd.fleet.etcd import Entry
from rejuvd.json_values import Between, Length
from rejuvd.record_format import Field, Layout, RecordError, RecordFormat

T = TypeVar("T")

FORMAT = 1
ALL = "-"  # the subject of a record that has none
_LONGEST_TEXT = 1000

_Seconds = Annotated[float, Between(0, 1000 * YEAR)]


class Area(StrEnum):
    """The kind of a record, which is the first part of its key after the fleet's name."""

    ALIVE = "alive"
    HOST = "host"
    MEMBER = "member"
    PRESENT = "present"
    DOWN = "down"
    SLOT = "slot"
    SHARE = "share"
    LIVES = "lives"
    # These have no host in its usual place:
    QUEUE = "queue"
    PACE = "pace"
    STAMP = "stamp"
    PAUSE = "pause"
    CLOCK = "clock"
    JOINED = "joined"
    FORGOTTEN = "forgotten"


# The areas whose keys belong to one host, and that `rejuvd forget --host` removes.
OWNED = (Area.HOST, Area.MEMBER, Area.PRESENT, Area.DOWN, Area.SLOT, Area.SHARE, Area.LIVES)


class Mark(StrEnum):
    """The last part of a slot's keys."""

    HELD = "held"  # ends with its lease
    BEGUN = "begun"  # the component may have been touched. It has no lease, so it outlasts its host's silence
    CLEARED = "cleared"  # written by an operator, on any host


@dataclass(frozen=True, slots=True)
class Note:
    """The value of a key that means something just by being there. It may carry a reason."""

    text: str = ""


@dataclass(frozen=True, slots=True)
class Presence:
    """The value of a host's `alive` key, which says which daemon has the host's name."""

    instance: str


@dataclass(frozen=True, slots=True)
class HostRecord:
    """What a host says of itself, for `status --fleet`."""

    systems: Mapping[str, SystemSummary] = field(default_factory=dict)
    groups: Mapping[str, int] = field(default_factory=dict)  # each group's `max_unavailable`
    dry_run: bool = False
    ahead: int = 0  # the seconds by which its wall clock is ahead of the fleet's clock


@dataclass(frozen=True, slots=True)
class SlotRecord:
    """The value of a slot's keys: the members that it takes down, the group's limit, and any failure of the renewal."""

    members: tuple[str, ...]
    limit: Annotated[int, Between(1)]
    failure: str | None = None


@dataclass(frozen=True, slots=True)
class Pace:
    """A moving average of how long the renewals in a group take."""

    seconds: _Seconds


@dataclass(frozen=True, slots=True)
class Pause:
    """A pause of one system or of all, across the fleet."""

    until: _Seconds | None  # by the fleet's clock, or None for a pause that stands until it is resumed
    by: str = ""  # the host on which it was asked for


@dataclass(frozen=True, slots=True)
class Forgotten:
    """The hosts that an operator has most lately forgotten. They are not awaited after etcd has lost records."""

    hosts: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Beacon:
    """The fleet's time when this key's lease was granted, and the term of etcd's leader then. See `clock`."""

    epoch: Annotated[str, Length(1)]
    time: _Seconds
    term: int


# The spans of one life, each as its duration and its level.
_Spans = Annotated[tuple[tuple[_Seconds, Annotated[int, Between(0, 2)]], ...], Length(1, 32)]


@dataclass(frozen=True, slots=True)
class Lives:
    """One host's latest lives under one model, with the fields of a `Course` by position."""

    courses: tuple[tuple[_Spans, _Seconds, bool], ...]
    # For each of those, `began` and `versions_ago`. A host with an earlier release gives none.
    dates: tuple[tuple[_Seconds, Annotated[int, Between(0, 1000)]], ...] = ()


_RECORDS = RecordFormat(
    Layout(Note, Field("text", if_missing="")),
    Layout(Presence, "instance"),
    Layout(
        HostRecord,
        Field("systems", if_missing={}),
        Field("groups", if_missing={}),
        Field("dry_run", if_missing=False),
        Field("ahead", if_missing=0),
    ),
    Layout(SystemSummary, "deadline", "start", Field("alerts", if_missing=()), Field("waiting", if_missing=None)),
    Layout(SlotRecord, "members", "limit", Field("failure", if_missing=None)),
    Layout(Pace, "seconds"),
    Layout(Pause, "until", Field("by", if_missing="")),
    Layout(Forgotten, "hosts"),
    Layout(Beacon, "epoch", "time", "term"),
    Layout(Lives, "courses", Field("dates", if_missing=())),
    Layout(
        SharedSystem,
        "definition",
        "epoch",
        "members",
        "origin",
        Field("rounds", if_missing=0),
        Field("round", if_missing=None),
        Field("cap", if_missing=None),
        Field("unrenewed", if_missing=()),
        Field("turned", "last_began", if_missing=None),
        Field("nominal", "last_turn_due", if_missing=None),
        Field("waiting", if_missing=None),
        Field("yields_to", if_missing=None),
    ),
    Layout(
        SharedComponent,
        "condition",
        Field("detail", if_missing=""),
        Field("refusal", if_missing=""),
        Field("known", if_missing=None),
        Field("life", if_missing=None),
        Field("stretches", "spans", if_missing=()),
        Field("level", if_missing=Level.MED),
        Field("standing", "spare_state", if_missing=None),
        Field("spare", if_missing=False),
        Field("model", if_missing=None),
        Field("restartable", if_missing=False),
        Field("took", "last_renewal_took", if_missing=0.0),
        Field("fell", "down_at", if_missing=0.0),
        Field("step", if_missing=None),
        Field("drained", if_missing=False),
        Field("unproven", if_missing=""),
    ),
    Layout(
        Round,
        "cause",
        "reason",
        "members",
        "waiting",
        Field("done", if_missing=()),
        Field("light", "in_place", if_missing=()),
        Field("nominal", "last_turn_due", if_missing=None),
        Field("outside_windows", if_missing=False),
    ),
    ignores_unknown_fields=True,
    omits_implied_fields=True,
)


class MalformedError(ValueError):
    """A key or a value in etcd cannot be read. `newer` says that a later release of rejuvd wrote it."""

    def __init__(self, entry: Entry, cause: str, *, newer: bool = False) -> None:
        super().__init__(f"{printable(entry.key[:_LONGEST_TEXT], '?')} in etcd {cause}")
        self.newer = newer


@lru_cache(maxsize=1024)  # each poll spells the same few names dozens of times
def spelt(part: str) -> str:
    """Returns a part of a key as it is stored, which is percent-encoded."""
    return quote(part, safe="")


class Keys:
    """Builds the keys of one fleet, and takes them apart."""

    def __init__(self, fleet: str) -> None:
        self._root = f"/rejuvd/{spelt(fleet)}/"

    def of(self, *parts: str) -> str:
        """Returns the key with these parts, of which the first is the area."""
        return self._root + "/".join(map(spelt, parts))

    def under(self, *parts: str) -> str:
        """Returns the prefix of all the keys below these parts."""
        return self.of(*parts) + "/"

    def stamp_of(self, lives: str) -> str:
        """Returns the key that is touched with each change of a model's lives, so that those need not be polled.

        `lives` is the key of one host's lives under that model.
        """
        return lives.rpartition("/")[0].replace(self.under(Area.LIVES), self.under(Area.STAMP), 1)

    def parts(self, entry: Entry, count: int | None = None) -> list[str]:
        """Returns the parts of a key after its area. Raises `MalformedError` if they are not `count` in number."""
        parts = [printable(unquote(part), "?") for part in entry.key.removeprefix(self._root).split("/")[1:]]
        if count is not None and len(parts) != count:
            raise MalformedError(entry, "is not one of rejuvd's keys")
        return parts


def encode(record: object) -> bytes:
    return json.dumps({"format": FORMAT} | _RECORDS.dump(record), separators=(",", ":")).encode()


def decode(kind: type[T], entry: Entry) -> T:
    """Returns the record of this kind that an entry holds. Raises `MalformedError` if it cannot be read."""
    try:
        fields = _sanitized(json.loads(entry.value))
        version = fields["format"]
        if version == FORMAT:
            return _RECORDS.load(kind, fields)
    except RecordError as error:
        raise MalformedError(entry, f"is malformed ({str(error)[:200]})") from None
    except (ValueError, LookupError, TypeError, RecursionError, OverflowError):
        version = None
    if isinstance(version, int) and version > FORMAT:
        raise MalformedError(
            entry, f"has format {version}, and this rejuvd reads only {FORMAT}; upgrade it", newer=True
        )
    raise MalformedError(entry, "is not a JSON object with a format")


def _sanitized(value: Any) -> Any:
    """Returns parsed JSON with its text made short and printable. Raises `ValueError` at NaN or an infinity.

    Text from other hosts reaches logs, terminals and commands' environments.
    """
    if isinstance(value, dict):
        return {_sanitized(key): _sanitized(child) for key, child in value.items()}
    if isinstance(value, list):
        return [_sanitized(child) for child in value]
    if isinstance(value, float) and not abs(value) < float("inf"):
        raise ValueError(value)
    return printable(value[:_LONGEST_TEXT], "?") if isinstance(value, str) else value
