"""The `components:` section."""

from collections.abc import Iterator, Mapping
from enum import StrEnum
from functools import cached_property
from typing import Annotated, Any, Generic, TypeVar

from rejuvd.config import spellings, wildcards
from rejuvd.config.checks import Drain, Health
from rejuvd.config.faults import Key, choices, quoted
from rejuvd.config.models import with_lower_levels
from rejuvd.config.quantities import MINUTE
from rejuvd.config.queries import Queries
from rejuvd.config.reading import read_as
from rejuvd.config.remedies import RELOAD, RESTART, RemedyValue, problems_with_ladder
from rejuvd.config.section import Dependent, Problem, Section, refuse, requiring
from rejuvd.config.signals import BUILT_IN, MAX_SIGNALS, Rule, Signal, SignalName, Unit
from rejuvd.config.values import (
    Command,
    ComponentName,
    ContainerName,
    Count,
    Delay,
    EngineSocket,
    FilePath,
    Flag,
    Interval,
    Many,
    Memory,
    MemoryAmount,
    ModelName,
    Name,
    Percent,
    ProcessPattern,
    Share,
    Size,
    Throughput,
    UnitName,
    is_flag,
    one_of,
)

T = TypeVar("T")

HOST_LOCATOR = "host"
# The keys that say how a component is found, and so name its driver.
LOCATORS = ("unit", "container", "pidfile", "match", "host")
_RESTARTED_BY_THEIR_DRIVER = ("unit", "container")


class Bounds(Section, Generic[T]):
    """The usage of one resource at which each level is reached. A level left out is never reached through it."""

    med: T | None = None
    """The usage from which the level is med."""
    high: T | None = None
    """The usage from which it is high."""

    @classmethod
    def prepare(cls, given: dict[str, Any]) -> dict[str, Any]:
        return with_lower_levels(given)

    @classmethod
    def check_keys(cls, given: dict[str, Any]) -> Iterator[Problem]:
        if not given:
            yield (), "needs med, high or both."

    @classmethod
    def schema_rules(cls) -> dict[str, Any]:
        return {"minProperties": 1}

    def check_values(self) -> Iterator[Problem]:
        med: Any = self.med
        high: Any = self.high
        if isinstance(med, MemoryAmount) and isinstance(high, MemoryAmount):
            med, high = (med.value, high.value) if med.is_share == high.is_share else (None, None)
        if med and high and med >= high:
            yield (), "med must be below high."


class Levels(Section):
    """A component's `levels:`, which turn its usage of resources into a level."""

    cpu: Bounds[Percent] | None = None
    """100% is one core or, for the host, all cores."""
    memory: Bounds[Memory] | None = None
    """Sizes, or shares of memory_limit."""
    disk: Bounds[Throughput] | None = None
    """Reads and writes together."""
    confirm: Delay = 30 * MINUTE
    """How long a new level must last to count."""


DEFAULT_LEVELS = read_as(
    Levels,
    {
        "cpu": {"med": "40%", "high": "75%"},
        "memory": {"med": "50%", "high": "80%"},
        "disk": {"med": "10MB/s", "high": "50MB/s"},
    },
)


class Leaks(Section):
    """A component's `leaks:`, whose keys are the resources that can be followed."""

    memory: Flag = True
    """Follow its memory, against memory_limit."""
    descriptors: Flag = True
    """Follow its open files, against their limit."""
    threads: Count | None = None
    """Follow its threads, against this limit."""
    disk_space: FilePath | None = None
    """Follow the space in use on the file system of this path."""


class Reload(Section):
    removes: Share | None = None
    """The share of the wear that a reload removes. Default: as much as it gives back of what has grown."""
    command: Command | None = None
    """A list of arguments. For a unit, the default is systemctl reload."""


class Standby(StrEnum):
    """What a spare does while another member of its gate serves."""

    RUNNING = "running"
    COLD = "cold"


class Component(Section):
    """An entry of `components:`. It says how one component is found, measured and restarted."""

    together = (("start", "stop"),)
    dependents = (Dependent("engine", "container", "is the socket of Docker or Podman, so it needs container."),)

    unit: UnitName | None = None
    """A systemd service, such as myapp.service. With a *, as in api@*.service, it is a set of them."""
    container: ContainerName | None = None
    """The name of a container on Docker or Podman. With a *, as in shop-api-*, it is a set of them."""
    engine: EngineSocket | None = None
    """The API socket of its container's engine. Default: Docker's, or else Podman's."""
    pidfile: FilePath | None = None
    """A file with the main process's PID."""
    match: ProcessPattern | None = None
    """A regular expression, searched for in command lines. The oldest match is the main process."""
    host: Flag | None = None
    """true: the component is the machine itself."""
    watch_only: Flag = False
    """Forecast, alert and record what would be done to it, but never act on it."""
    restart: Command | None = None
    """A command, as a list of arguments. Without one, all but a unit or a container is only watched."""
    restart_timeout: Interval = 3 * MINUTE  # systemd allows 90 s each for a stop and a start
    """How long a remedy, a hook, a start, a stop or a promotion may take."""
    remedies: Many[RemedyValue] = ()
    """The ways to renew it, the gentlest first, such as [{worker: TERM}, reload, restart]. Default: a restart."""
    reload: Reload | None = None
    """How it is reloaded, for the remedy reload or in a system with action: reload."""
    before: Command | None = None
    """A command that is waited for before a remedy, once it is drained. A failure stops the rejuvenation."""
    after: Command | None = None
    """A command that is waited for once it is healthy again, before its traffic returns."""
    standby: Annotated[Standby, one_of(Standby)] = Standby.RUNNING
    """cold: as a spare, it is stopped until it is needed."""
    start: Command | None = None
    """A command that starts it as a cold spare. A unit or a container needs none."""
    stop: Command | None = None
    """A command that stops it once a cold spare has taken over. A unit or a container needs none."""
    promote: Command | None = None
    """A command that makes it the one that serves, in a system with action: failover."""
    model: ModelName | None = None
    """A name under models. Without one, a model is learned from failures."""
    depends_on: Many[ComponentName] = ()
    """Components that it goes down with."""
    levels: Levels | None = None
    """The usage at which it is at med and at high. Once this is given, resources left out are ignored."""
    memory_limit: Size | None = None
    """The memory that it can have. A nearer ceiling that rejuvd finds counts in its place."""
    revive: Flag = False
    """Start it again when it has failed and stayed down."""
    freeze_grace: Delay = 10 * MINUTE
    """How long it may stay stopped by a signal such as SIGSTOP before it counts as hung."""
    health: Health | None = None
    """How to tell that it works. Default: for a container, its image's HEALTHCHECK."""
    drain: Drain | None = None
    """How to take it out of service before a restart."""
    leaks: Annotated[Leaks, spellings.FLAG] = Leaks()
    """What is followed for leaks, or off."""
    signals: Annotated[Mapping[SignalName, Signal], spellings.Spelling({"maxProperties": MAX_SIGNALS})] = {}
    """Figures of its own to follow, by name."""
    restart_when: Many[Rule] = ()
    """Plain rules: restart it when a signal stays above a figure."""
    learn: Flag | None = None
    """Whether it takes what is learned from failures. Default: as its model says, and true without one."""
    startup: Delay | None = None
    """An earlier failure is a failure to start, and no sign of ageing. Default: 20 sample intervals."""
    promql: Queries | None = None
    """Measurements that come from Prometheus."""
    group: Name | None = None
    """A name under fleet.groups, whose limit it counts against."""
    runs_on: Name | None = None
    """The one host of the fleet that it is on. Default: every host."""

    @classmethod
    def prepare(cls, given: dict[str, Any]) -> dict[str, Any]:
        """Writes out `leaks: off`, which turns off what is followed by default, and fills a set in with an example."""
        if wildcards.wild_key(given):
            refuse(list(wildcards.problems_with(given)))
            given = wildcards.filled(given, wildcards.EXAMPLE)
        leaks = given.get("leaks")
        return given | {"leaks": {"memory": leaks, "descriptors": leaks}} if is_flag(leaks) else given

    @classmethod
    def check_keys(cls, given: dict[str, Any]) -> Iterator[Problem]:
        if given.get("remedies") == []:
            yield ("remedies",), "needs at least one remedy."
        queries = given.get("promql")
        chosen = [key for key in LOCATORS if key in given]
        if isinstance(queries, dict) and "started" in queries:
            chosen.append("promql.started")
        if len(chosen) != 1:
            ending = f", but has {' and '.join(chosen)}" if chosen else ", or promql with started"
            yield (), f"needs exactly one of {', '.join(LOCATORS)}{ending}."
        if isinstance(given.get("host"), str) and not is_flag(given["host"]):
            yield ("host",), "says that the component is the host itself. To name the host that it is on, use runs_on."

    @classmethod
    def schema_rules(cls) -> dict[str, Any]:
        found_by_a_query = {"required": ["promql"], "properties": {"promql": {"required": ["started"]}}}
        return {"oneOf": [*requiring(*LOCATORS), found_by_a_query]}

    def check_values(self) -> Iterator[Problem]:
        if self.host is False:
            yield ("host",), "can only be true. For a service, give unit, container, pidfile or match instead."
        if self.revive and (self.host or not (self.restartable or self.start)):
            yield ("revive",), "needs a unit, a container, or a pidfile or match with a restart command."
        if self.reload and not (self.reload.command or self.unit or self.remedies):
            yield ("reload",), "needs command, since this is not a unit."
        yield from self._problems_with_remedies()
        for key in ("reload", "promote"):
            if getattr(self, key) and not self.renewable:
                yield (key,), "needs a restart command too."
        memory, limit = self.levels and self.levels.memory, self.memory_limit
        if memory and limit and memory.med and memory.high and memory.med.size(limit) >= memory.high.size(limit):
            yield ("levels", "memory"), "med must be below high, as shares of this memory_limit."
        if len(self.signals) > MAX_SIGNALS:
            yield ("signals",), f"has {len(self.signals)} signals, past the limit of {MAX_SIGNALS}."
        for index, rule in enumerate(self.restart_when):
            yield from ((("restart_when", index, key), message) for key, message in self._problems_with(rule))

    def _problems_with_remedies(self) -> Iterator[Problem]:
        yield from problems_with_ladder(self.remedies)
        for index, remedy in enumerate(self.remedies):
            key = ("remedies", index)
            if remedy == RESTART and not (self.restartable or self.start):
                yield key, "needs a restart command, since this is not a unit or a container."
            elif remedy == RELOAD and not (self.unit or (self.reload and self.reload.command)):
                yield key, "needs a signal, as in {reload: HUP}, since this is not a unit and has no reload command."
            elif remedy.signal and self.kind in ("host", "promql"):
                yield key, "sends a signal, so it needs a unit, a container, a pidfile or a match."

    def _problems_with(self, rule: Rule) -> Iterator[tuple[str, str]]:
        """Yields why a rule could never hold, with the key at fault."""
        signal, given, unit = self.signals.get(rule.signal), rule.above.unit, self.unit_of(rule.signal)
        if not signal and rule.signal not in BUILT_IN:
            yield (
                "signal",
                f"no signal is named {quoted(rule.signal)}.{choices(rule.signal, [*BUILT_IN, *self.signals])}",
            )
        elif rule.signal == "disk_space" and not self.leaks.disk_space:
            yield "signal", "needs leaks: {disk_space: PATH}, which says which file system to measure."
        elif given is Unit.PERCENT and unit is not Unit.PERCENT:
            if (signal and not signal.limit) or (rule.signal == "threads" and not self.leaks.threads):
                yield "above", f"is a percentage of the limit of {rule.signal}, which has none."
        elif given is not unit and not (signal and Unit.NUMBER in (given, unit) and not signal.http):
            wanted = unit if unit is Unit.PERCENT else f"{unit}, or a percentage"
            yield "above", f"must be {wanted}, for {rule.signal}.{rule.above.misreading_as(unit)}"

    def unit_of(self, signal: str) -> Unit:
        """Returns what one of the component's signals is measured in."""
        return self.signals[signal].unit if signal in self.signals else BUILT_IN.get(signal, Unit.NUMBER)

    def has_rule_on(self, signal: str) -> bool:
        return any(rule.signal == signal for rule in self.restart_when)

    @cached_property
    def kind(self) -> str:
        """Returns the kind of driver that finds the component."""
        if self.promql and self.promql.started:
            return "promql"
        return next((key for key in LOCATORS if getattr(self, key)), "unknown")

    @property
    def is_set(self) -> bool:
        """Says whether it has a wildcard, and so stands for all that this finds."""
        return "*" in self.pattern

    @property
    def pattern(self) -> str:
        """Returns the name of its unit or its container, with any wildcard, or "" if it is neither."""
        return self.unit or self.container or ""

    @cached_property
    def locator(self) -> str:
        """Returns how the component is found, as stored text. Under another locator, a name is another component."""
        if self.host:
            return HOST_LOCATOR
        if self.promql and self.promql.started:
            return f"promql {self.promql.started}"
        return f"{self.kind} {self.match.pattern if self.match else getattr(self, self.kind, '')}"

    @property
    def signal_sources(self) -> list[str]:
        """Returns the kinds of source that measure the component. Where two give one figure, the later counts."""
        if self.kind == "promql":
            kinds = []
        else:
            kinds = ["machine"] if self.host else ["process_tree", "cgroup", "runtime", "freeze"]
            kinds += ["disk_space"] if self.leaks.disk_space else []
        return kinds + (["prometheus"] if self.promql else [])

    @cached_property
    def restartable(self) -> bool:
        return self.restart is not None or any(getattr(self, key) for key in _RESTARTED_BY_THEIR_DRIVER)

    @property
    def renewable(self) -> bool:
        """Says whether rejuvd has any way to renew the component. Without one, it is only watched."""
        return self.restartable or bool(self.remedies or self.start)

    @property
    def new_life_shows_late(self) -> bool:
        """Says whether a new life can take the whole `restart_timeout` to show, after the restart's command ends."""
        return bool(self.host or self.promql)

    @property
    def switch(self) -> str | None:
        """Returns the kind of traffic switch that makes the component serve in a failover, or None if it has none."""
        if self.promote:
            return "command"
        return self.drain.kind if self.drain and self.drain.is_balancer else None

    @property
    def balancer(self) -> str | None:
        """Returns the kind of load balancer through which a failover makes the component serve, if any."""
        return None if self.switch == "command" else self.switch

    @property
    def switched_by_balancer(self) -> bool:
        """Says whether a failover makes the component serve through a load balancer, which rejuvd must keep on it."""
        return self.balancer is not None

    @property
    def commands(self) -> dict[Key, tuple[str, ...]]:
        """Returns every command that the component has, by its key within the component."""
        given: dict[Key, tuple[str, ...] | None] = {
            ("restart",): self.restart,
            ("reload", "command"): self.reload.command if self.reload else None,
            ("promote",): self.promote,
            ("before",): self.before,
            ("after",): self.after,
            ("start",): self.start,
            ("stop",): self.stop,
            ("health", "command"): self.health.command if self.health else None,
            ("drain", "command"): self.drain.command if self.drain else None,
            ("drain", "undo"): self.drain.undo if self.drain else None,
        }
        given |= {("signals", name, "command"): signal.command for name, signal in self.signals.items()}
        given |= {("remedies", index, "command"): remedy.command for index, remedy in enumerate(self.remedies)}
        return {key: command for key, command in given.items() if command}

    @property
    def families(self) -> Iterator[str]:
        """Yields what marks the component as one of several replicas, even where no tree says so.

        A family is a systemd template, a backend of HAProxy or an upstream file of nginx.
        """
        if self.unit and "@" in self.unit:
            yield f"template {self.unit.partition('@')[0]}"
        if self.drain and self.drain.family:
            yield self.drain.family
