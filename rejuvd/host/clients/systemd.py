"""What systemd and its journal say about services. One run of `systemctl` or `journalctl` serves any number of them."""

import json
import math
import os
import subprocess
from collections.abc import Mapping, Sequence
from functools import cache
from typing import NamedTuple

from rejuvd.config.quantities import parse_duration
from rejuvd.host.clients.cgroups import CgroupTable
from rejuvd.host.clock import boot_id
from rejuvd.host.errors import HostError, cause_of

_TIMEOUT = 5.0
# The units that are stopped or restarted with one: the other ends of Requires=, Requisite=, BindsTo=, PartOf= and
# StopPropagatedFrom=.
_FOLLOWERS = ("RequiredBy", "RequisiteOf", "BoundBy", "ConsistsOf", "PropagatesStopTo")
_LEADERS = ("Requires", "Requisite", "BindsTo", "PartOf", "StopPropagatedFrom")
RUNNING = ("active", "activating", "reloading")
_QUIET_LEVELS = ("0", "1", "2", "3", "4", "5")  # up to notice. systemd logs a start and a stop at info
_PROPERTIES = (
    "Id,LoadState,ActiveState,SubState,InvocationID,MainPID,ControlGroup,Job,Result,MemoryMax,NRestarts,"
    "ActiveEnterTimestampMonotonic,ActiveExitTimestampMonotonic,ExecMainStartTimestampMonotonic,"
    "ExecMainExitTimestampMonotonic,ExecMainCode,ExecMainStatus,OOMPolicy,LogLevelMax,"
    f"StartLimitBurst,StartLimitIntervalUSec,{','.join(_FOLLOWERS + _LEADERS)}"
)
_MESSAGES = {
    "7d4958e842da4a758f6c1cdc7b36dcc5": "start",  # "Starting"
    "39f53479d3a045ac8e11786248231fbf": "start",  # "Started", which is all that a simple service gets
    "de5b426a63be47a7b6ac3eaac82e2f6f": "stop",  # "Stopping": someone asked for it
    "d9b373ed55a64feb8242e02dbe79a49c": "failure",
    "7ad2d189f7e94e70a38c781354912448": "exit",  # a clean one
}
_CAUSES = {
    "98e322203f7a4ed290d09fe03c09fe15": "process",  # one has ended, other than cleanly
    "fe6faa94e7774663a0da52717891d8ef": "oom",  # the kernel has killed one for memory
}
_CGROUP_ROOTS = ("/sys/fs/cgroup", "/sys/fs/cgroup/unified", "/sys/fs/cgroup/systemd")


class End(NamedTuple):
    """How a process ended."""

    number: int  # its exit status, or the signal's
    by_signal: bool


class Unit(NamedTuple):
    """The properties of one service, as `systemctl show` gives them."""

    name: str  # the unit's own name, even if it was asked for by an alias
    load: str
    active: str
    sub: str
    invocation: str
    main_pid: int
    cgroup: str
    has_job: bool
    result: str
    memory_max: int | None
    restarts: int
    entered: float  # when it last became active, by the monotonic clock
    start_burst: int
    start_interval: float
    followers: tuple[str, ...] = ()  # the units that systemd stops or restarts with it
    left: float = 0.0  # when it last ceased to be active
    main_started: float = 0.0
    main_ended: float = 0.0
    is_quiet: bool = False  # its LogLevelMax keeps its starts and stops out of the journal
    main_end: End | None = None
    oom_policy: str = ""
    leaders: frozenset[str] = frozenset()  # the units of which it is a follower

    @property
    def is_down(self) -> bool:
        """Says whether the unit neither runs nor is about to, so that a restart is not passed on to it."""
        return self.active in ("inactive", "failed") and not self.has_job


class Record(NamedTuple):
    """One start or end of a unit, from the journal."""

    unit: str
    invocation: str
    what: str  # start, stop, failure or exit; or, among the causes, process or oom
    time: float  # by the monotonic clock
    result: str
    main_end: End | None = None


def ask(*command: str, timeout: float = _TIMEOUT) -> str:
    """Runs one of systemd's programs and returns its output. Raises `HostError` if it fails or times out."""
    try:
        completed = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, timeout=timeout, check=False)
    except subprocess.TimeoutExpired:
        raise HostError(f"{command[0]} did not answer within {timeout:g}s") from None
    except OSError as error:
        raise HostError(f"cannot run {command[0]}: {cause_of(error)}") from None
    if completed.returncode:
        complaint = completed.stderr.decode(errors="replace").strip().partition("\n")[0]
        raise HostError(f"{command[0]} failed: {complaint or f'exit status {completed.returncode}'}")
    return completed.stdout.decode(errors="replace")


def show(names: Sequence[str]) -> dict[str, Unit]:
    """Returns the properties of these units, by the names that were asked for."""
    blocks = ask("systemctl", "show", f"--property={_PROPERTIES}", "--", *names).strip().split("\n\n")
    if len(blocks) != len(names) or "=" not in blocks[0]:
        raise HostError(f"systemctl described {len(blocks)} units where {len(names)} were asked for")
    return {name: _unit(name, _properties(block)) for name, block in zip(names, blocks, strict=True)}


def running_services(patterns: Sequence[str]) -> list[str]:
    """Returns the services that run or are starting, and whose names match any of these patterns."""
    options = ("--type=service", f"--state={','.join(RUNNING)}", "--plain", "--full", "--no-legend")
    return [line.split()[0] for line in ask("systemctl", "list-units", *options, "--", *patterns).splitlines() if line]


def _properties(block: str) -> dict[str, str]:
    return {key: value for key, _, value in (line.partition("=") for line in block.splitlines())}


def _unit(name: str, values: Mapping[str, str]) -> Unit:
    def number(key: str) -> int:
        return int(values[key]) if values.get(key, "").isdigit() else 0

    code = number("ExecMainCode")
    try:
        interval = parse_duration(values.get("StartLimitIntervalUSec", "0"))
    except ValueError:
        interval = math.inf
    return Unit(
        name=values.get("Id", name),
        load=values.get("LoadState", ""),
        active=values.get("ActiveState", ""),
        sub=values.get("SubState", ""),
        invocation=values.get("InvocationID", ""),
        main_pid=number("MainPID"),
        cgroup=values.get("ControlGroup", ""),
        has_job=number("Job") > 0,
        result=values.get("Result", ""),
        memory_max=number("MemoryMax") or None,
        restarts=number("NRestarts"),
        entered=number("ActiveEnterTimestampMonotonic") / 1e6,
        start_burst=number("StartLimitBurst"),
        start_interval=interval,
        followers=tuple(name for key in _FOLLOWERS for name in unit_names(values.get(key, ""))),
        left=number("ActiveExitTimestampMonotonic") / 1e6,
        main_started=number("ExecMainStartTimestampMonotonic") / 1e6,
        is_quiet=values.get("LogLevelMax") in _QUIET_LEVELS,
        main_ended=number("ExecMainExitTimestampMonotonic") / 1e6,
        main_end=End(number("ExecMainStatus"), code != os.CLD_EXITED) if code else None,
        oom_policy=values.get("OOMPolicy", ""),
        leaders=frozenset(name for key in _LEADERS for name in unit_names(values.get(key, ""))),
    )


def unit_names(listed: str) -> list[str]:
    """Returns the unit names in a property's value.

    systemctl quotes a name that has an escape, and doubles its backslash. Both are undone here.
    """
    return [word[1:-1].replace("\\\\", "\\") if word.startswith('"') else word for word in listed.split()]


def services_began() -> float | None:
    """Returns the monotonic time at which systemd last set about starting services, or None if it cannot be asked.

    That is when sysinit.target was reached, which happens again at a soft reboot but not at a `daemon-reexec`.
    """
    try:
        return show(["sysinit.target"])["sysinit.target"].entered
    except HostError:
        return None


def service_names() -> list[str]:
    """Returns the names of the services that systemd has loaded or has a file for, templates included."""
    flags = ("--type=service", "--plain", "--no-legend", "--full", "--no-pager")
    listing = ask("systemctl", "list-units", "--state=loaded", *flags) + ask("systemctl", "list-unit-files", *flags)
    return sorted({word for line in listing.splitlines() for word in line.split()[:2] if word.endswith(".service")})


def journal(
    units: Sequence[str], most: int, *, every_boot: bool = False, causes: bool = False, timeout: float = _TIMEOUT
) -> list[Record]:
    """Returns the latest `most` starts and ends of these units, oldest first. Only what PID 1 logged is believed.

    With `causes`, the ends of their processes and the kills for memory are among them.
    """
    messages = _MESSAGES | _CAUSES if causes else _MESSAGES
    matches = ["_PID=1", *(f"UNIT={unit}" for unit in units), *(f"MESSAGE_ID={message_id}" for message_id in messages)]
    fields = "--output-fields=UNIT,INVOCATION_ID,MESSAGE_ID,UNIT_RESULT,COMMAND,EXIT_CODE,EXIT_STATUS"
    boot = [] if every_boot else [f"--boot={boot_id().replace('-', '')}"]
    command = ["journalctl", "--quiet", *boot, "--output=json", fields, f"--lines={most}", *matches]
    lines = ask(*command, timeout=timeout).splitlines()
    try:
        return [
            Record(
                unit=entry["UNIT"],
                invocation=entry.get("INVOCATION_ID", ""),
                what=messages[entry["MESSAGE_ID"]],
                time=int(entry["__MONOTONIC_TIMESTAMP"]) / 1e6,
                result=entry.get("UNIT_RESULT", ""),
                main_end=_main_end(entry),
            )
            for entry in map(json.loads, lines)
        ]
    except (ValueError, KeyError, TypeError) as error:
        raise HostError(f"journalctl's answer makes no sense: {error!r}") from None


def _main_end(entry: Mapping[str, str]) -> End | None:
    if entry.get("COMMAND") != "ExecStart" or not entry.get("EXIT_STATUS", "").isdigit():
        return None
    return End(int(entry["EXIT_STATUS"]), entry.get("EXIT_CODE") != "exited")


def cgroup_pids(cgroup: str, table: CgroupTable | None = None) -> set[int]:
    """Returns the PIDs in a cgroup and in the groups below it. A `table` shares what is read with its other users."""
    table = table or CgroupTable()
    for root in _cgroup_roots() if cgroup else ():
        try:
            has_children = os.stat(root + cgroup).st_nlink != 2
        except OSError:  # it is under another root, or has just been removed
            continue
        folders = [folder for folder, _, _ in os.walk(root + cgroup)] if has_children else [root + cgroup]
        return {pid for folder in folders for pid in table.members(folder) or ()}
    return set()


@cache
def _cgroup_roots() -> list[str]:
    return [root for root in _CGROUP_ROOTS if os.path.exists(f"{root}/cgroup.procs")]
