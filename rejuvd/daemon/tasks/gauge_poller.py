"""Reads the components' `signals:` beside the tick, and adds the last readings to each sample.

A source is asked only while its component is up, so a probe never starts a stopped service through its socket. The
readings are spread over the sample interval, since a crowd of them would add to the times that they measure.
"""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from threading import Event
from typing import TYPE_CHECKING

from rejuvd.config.quantities import format_duration
from rejuvd.config.settings import Settings
from rejuvd.core.messages.samples import ComponentStatus, Condition, Gauge
from rejuvd.daemon.tasks.jobs import Jobs
from rejuvd.daemon.tasks.lanes import Lanes, Work, descriptors_for_readings
from rejuvd.host.clients import procfs
from rejuvd.host.clients.commands import Call, Runner, variables
from rejuvd.host.clock import Clock
from rejuvd.host.errors import HostError, NotListeningError

if TYPE_CHECKING:
    from rejuvd.host.signals.configured.base import Reader

log = logging.getLogger("rejuvd")

_LEEWAY = 5.0  # seconds, beyond two intervals and the time-out, after which a reading is stale
_STOP_GRACE = 0.3  # seconds for the commands that are running to be ended


@dataclass(slots=True)
class _Life:
    """What one source has given in one life of its component. A late reading lands here, and not in the next life."""

    identity: str | None
    started: float
    last_heard: float  # when the last reading ended or, before that, when the life was first seen
    gauges: Mapping[str, Gauge] = field(default_factory=dict)
    has_listened: bool = False
    pid: int | None = None

    @property
    def has_ended(self) -> bool:
        """Says whether its main process has gone since the last look. A probe might then start it through a socket."""
        if self.pid is None:
            return False
        entry = procfs.look_up(self.pid)
        return entry is None or not procfs.is_running(entry.process)


@dataclass(slots=True)
class _Source:
    """A URL or a command of one component."""

    reader: "Reader"
    life: _Life | None = None  # None while the component is not up, or is frozen
    is_asked: bool = False
    hangs: bool = False  # whether its last reading timed out
    dropped: Event = field(default_factory=Event)

    @property
    def timeout(self) -> float:
        return max(signal.timeout for signal in self.reader.signals.values())

    def gauges_with(self, error: str) -> Mapping[str, Gauge]:
        """Returns a gauge without a figure for each of its signals."""
        return {name: Gauge(None, signal.fixed_limit, error) for name, signal in self.reader.signals.items()}


class GaugePoller:
    """Asks each source once in every sample interval, and never twice at once."""

    _settings: Settings

    def __init__(self, runner: Runner, jobs: Jobs, clock: Clock) -> None:
        self._runner = runner
        self._jobs = jobs
        self._clock = clock
        self._lanes = Lanes(descriptors_for_readings())
        self._sources: Mapping[tuple[str, str], _Source] = {}  # by component and the first of its signals

    def watch(self, settings: Settings) -> None:
        """Reads the signals of these settings from now on. A source that has not changed keeps its readings."""
        before, sources = dict(self._sources), {}
        for name, component in settings.local.items():
            if not component.signals:
                continue
            from rejuvd.host.signals.configured.registry import readers_for  # most daemons never need them

            for reader in readers_for(component.signals):
                key = name, next(iter(reader.signals))
                is_same = key in before and before[key].reader.signals == reader.signals
                sources[key] = before.pop(key) if is_same else _Source(reader)
        self._settings, self._sources = settings, sources
        for source in before.values():
            source.dropped.set()
        interval = settings.daemon.sample_interval
        self._jobs.repeat(
            "gauges", {" ".join(key): (interval, partial(self._ask, key)) for key in sources}, spread=True
        )

    def added_to(self, statuses: Mapping[str, ComponentStatus], *, sample: bool) -> Mapping[str, ComponentStatus]:
        """Notes which life each component is in. For a `sample`, it returns the statuses with the gauges added."""
        now = self._clock.now()
        changed: dict[str, ComponentStatus] = {}
        for (name, _), source in self._sources.items():
            status = changed.get(name) or statuses.get(name)
            if status is None or status.condition is not Condition.UP or status.frozen:
                source.life = None
            elif source.life is None or source.life.identity != status.life:
                source.life = _Life(status.life, status.started, now)
            if status and source.life:
                source.life.pid = status.pid
            if sample and status and status.usage and status.condition is Condition.UP:
                changed[name] = status._replace(usage=status.usage.with_gauges(self._gauges_of(source, now)))
        return {**statuses, **changed} if changed else statuses

    def stop(self) -> None:
        """Ends the commands that are running, since nothing would end them at their time-out."""
        for source in self._sources.values():
            source.dropped.set()
        self._lanes.wait_until_idle(_STOP_GRACE)

    def _gauges_of(self, source: _Source, now: float) -> Mapping[str, Gauge]:
        if (life := source.life) is None:
            return source.gauges_with("")
        longest = 2 * self._settings.daemon.sample_interval + source.timeout + _LEEWAY
        if now - life.last_heard > longest:
            return source.gauges_with(f"no reading has ended for more than {format_duration(longest)}")
        return life.gauges or source.gauges_with("")

    def _ask(self, key: tuple[str, str]) -> None:
        source = self._sources.get(key)
        if source and source.life and not source.is_asked:
            source.is_asked = True
            self._lanes.add(Work(partial(self._read, key[0], source), source.reader.descriptors, source.hangs))
        else:
            self._lanes.start_waiting()

    def _read(self, name: str, source: _Source) -> None:
        try:
            life, settings, began = source.life, self._settings, self._clock.now()
            if life and not life.has_ended and name in settings.components and not source.dropped.is_set():
                gauges = self._reading(name, source, life, settings)
                now = self._clock.now()
                life.gauges = {signal: gauge._replace(read_at=now) for signal, gauge in gauges.items()}
                life.last_heard, source.hangs = now, now - began >= source.timeout
        finally:
            source.is_asked = False

    def _reading(self, name: str, source: _Source, life: _Life, settings: Settings) -> Mapping[str, Gauge]:
        """Returns the source's gauges, or none if the component is still starting and does not listen yet."""
        system = next(iter(settings.systems_of.get(name, ())), None)
        reason = f"a reading of the signal {', '.join(source.reader.signals)}"
        call = Call(source.timeout, variables(name, system, reason), source.dropped)
        try:
            gauges = source.reader.read(self._runner, call)
        except HostError as error:
            is_starting = not life.has_listened and self._clock.now() - life.started < settings.startup_of(name)
            if is_starting and isinstance(error, NotListeningError):
                return {}
            gauges = source.gauges_with(str(error))
        except Exception as error:  # the last reading would otherwise go on counting as the present one
            log.exception("internal error in %s", type(source.reader).__name__)
            gauges = source.gauges_with(f"an internal error ({type(error).__name__})")
        life.has_listened = True
        return gauges
