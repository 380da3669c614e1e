"""Follows one systemd service, and tells its crashes from the stops and restarts that someone asked for."""

from collections.abc import Sequence

from rejuvd.config.quantities import format_duration
from rejuvd.core.messages.samples import ComponentStatus, Condition
from rejuvd.host.clients.systemd import Record, Unit

_REMEMBERED = 100  # invocations
_RESULTS_OF_A_STOP = ("exit-code", "signal", "core-dump", "timeout")  # unlike watchdog and oom-kill


class UnitHistory:
    """What has been seen of one unit's invocations, each of which is one life. Times are by the monotonic clock."""

    def __init__(self) -> None:
        self._last: Unit | None = None
        self._looked = 0.0  # when the unit's properties were last read
        self._at_rest: ComponentStatus | None = None  # its status for as long as it is not read again
        self._starts: dict[str, float] = {}  # when each invocation started
        self._asked_to_stop: dict[str, None] = {}  # the invocations that someone stopped, oldest first
        self._counted: dict[str, None] = {}  # the invocations whose crash has been reported, oldest first

    def needs_journal(self, unit: Unit, known: str | None, now: float) -> bool:
        """Says whether the unit may have started or ended since the last look, so that its journal must be read."""
        last = self._last
        if last is None:
            return (
                unit.active != "active"
                or known not in (None, unit.invocation)
                or now - unit.entered < unit.start_interval
            )
        return (last.invocation, last.active, last.sub) != (unit.invocation, unit.active, unit.sub)

    def status(self, unit: Unit, known: str | None, records: Sequence[Record], now: float) -> ComponentStatus:
        """Returns the unit's status, with its crashes since the last look. `started` is by the monotonic clock."""
        if self._at_rest and unit is self._last and known == self._at_rest.life:
            return self._at_rest
        self._at_rest = None
        if unit.load != "loaded" and unit.active == "inactive":
            self._last = unit
            if unit.load == "masked":
                return ComponentStatus(Condition.STOPPED, detail=f"{unit.name} is masked", refusal="it is masked")
            return ComponentStatus(Condition.UNKNOWN, detail=f"systemd cannot load {unit.name}: {unit.load}")
        crashes = self._crashes(
            unit, known, records, lacks_a_journal=not records and self.needs_journal(unit, known, now)
        )
        if unit.invocation and unit.active == "active":
            self._starts.setdefault(unit.invocation, unit.entered)
        if unit is not self._last:  # or else a crash that has yet to show would seem to be from before this look
            self._last, self._looked = unit, now
        for remembered in (self._starts, self._asked_to_stop, self._counted):
            while len(remembered) > _REMEMBERED:
                del remembered[next(iter(remembered))]
        status = self._present(unit, known)
        status = status._replace(crashes=crashes, refusal=status.refusal or self._start_limit(unit, now))
        if known and known == status.life and not crashes and not status.refusal:
            self._at_rest = status
        return status

    def _present(self, unit: Unit, known: str | None) -> ComponentStatus:
        """Returns the status that the unit's present state shows."""
        job = "systemd has a job queued for it" if unit.has_job else ""
        if unit.active == "active":
            return ComponentStatus(Condition.UP, unit.invocation, unit.entered, busy=job)
        if unit.active in ("reloading", "refreshing"):
            return ComponentStatus(Condition.UP, unit.invocation, unit.entered, busy="it is reloading")
        if unit.active == "deactivating" and unit.invocation == known:
            return ComponentStatus(Condition.UP, unit.invocation, unit.entered, busy="it is stopping")
        if unit.sub.startswith("auto-restart"):
            return ComponentStatus(
                Condition.FAILED, detail=_cause_of_end(unit.result), refusal="systemd is about to start it again"
            )
        if unit.active == "activating" or (unit.has_job and unit.active != "deactivating"):
            return ComponentStatus(Condition.STARTING, detail="it is starting", busy="it is starting")
        # A stop that times out, or ends in a bad exit status, leaves a unit failed. It was still asked for.
        if unit.active == "failed" and (unit.invocation not in self._asked_to_stop or unit.result == "start-limit-hit"):
            return ComponentStatus(Condition.FAILED, detail=_cause_of_end(unit.result))
        stopping = "it is stopping" if unit.active == "deactivating" else ""
        return ComponentStatus(Condition.STOPPED, detail=f"{unit.name} is not running", busy=stopping)

    def _crashes(
        self, unit: Unit, known: str | None, records: Sequence[Record], *, lacks_a_journal: bool
    ) -> tuple[str, ...]:
        """Returns the cause of each failure that is not yet counted, other than those in a stop that was asked for."""
        failures: dict[str, str] = {}
        for record in records:
            if record.what == "start":
                self._starts.setdefault(record.invocation, record.time)
            elif record.what == "stop" and record.invocation not in failures:
                self._asked_to_stop[record.invocation] = None
            elif record.what == "failure" and (
                record.invocation == known or (self._last and record.time > self._looked)
            ):
                failures[record.invocation] = record.result
        stopped = _stopped_in_silence(unit, known) if unit.is_quiet or lacks_a_journal else None
        if stopped and stopped not in self._counted and failures.get(stopped) not in ("oom-kill", "watchdog"):
            self._asked_to_stop[stopped] = None
        if known and self._last and unit.restarts > self._last.restarts:  # the journal may be absent, or behind
            failures.setdefault(known, "")
        if known and known == unit.invocation and (unit.active == "failed" or unit.sub.startswith("auto-restart")):
            failures.setdefault(known, unit.result)
        uncounted = [
            invocation
            for invocation in failures
            if invocation not in self._asked_to_stop and invocation not in self._counted
        ]
        self._counted |= dict.fromkeys(uncounted)
        return tuple(_cause_of_end(failures[invocation]) for invocation in uncounted)

    def _start_limit(self, unit: Unit, now: float) -> str:
        """Returns why systemd's start limit forbids a restart, or "". One start is left for systemd to mend a crash."""
        used = sum(now - time < unit.start_interval for time in self._starts.values())
        if unit.start_burst and used >= max(unit.start_burst - 1, 1):
            span = "" if unit.start_interval == float("inf") else f" in {format_duration(unit.start_interval)}"
            return f"systemd's limit of {unit.start_burst} starts{span} is nearly used up"
        return ""


def _stopped_in_silence(unit: Unit, known: str | None) -> str | None:
    """Returns the invocation that the unit's properties show to have been told to stop, if there is one.

    In a stop the unit ceases to be active before its main process ends, and in a crash after it. A restart that someone
    asks for sets the count of systemd's own restarts back to zero.
    """
    if unit.active == "deactivating":
        return unit.invocation if unit.has_job else None
    if unit.active == "failed":
        in_a_stop = 0 < unit.main_started <= unit.left < unit.main_ended
        return unit.invocation if in_a_stop and unit.result in _RESULTS_OF_A_STOP else None
    return known if unit.invocation not in ("", known) and unit.restarts == 0 else None


def _cause_of_end(result: str) -> str:
    if result in ("", "success"):
        return "it exited by itself"
    return f"systemd reports that it failed, with result {result}"
