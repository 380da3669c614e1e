"""Prometheus metrics. Series are built at each scrape, so those of a removed component vanish."""

import resource
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from io import BytesIO

import psutil

from rejuvd.core.cycle import Cycle, view_of
from rejuvd.core.forecast.exhaustion import Resource
from rejuvd.core.forecast.leak import Leak
from rejuvd.core.measure.signals import ceiling_of
from rejuvd.core.messages.fleet import FleetView
from rejuvd.core.messages.orders import Step
from rejuvd.core.messages.samples import Condition, Usage
from rejuvd.core.rejuvenate.missions import end_of, live_modules
from rejuvd.core.report import failure_risks
from rejuvd.core.report.mission_status import Prospects, place_of, prospects, reward_rate
from rejuvd.core.report.protection import ProtectionState, shortfall_of
from rejuvd.core.report.status import is_paused, next_start
from rejuvd.core.state import Alert, State, model_in_force
from rejuvd.core.track import cold_spares, ladder
from rejuvd.daemon.api.exposition import family, label, single
from rejuvd.daemon.engine import Engine
from rejuvd.daemon.logs import dropped_lines

_NO_USAGE = Usage()


class _View:
    """The state and the time from which one scrape takes its values, with what several metrics need of them."""

    def __init__(self, cycle: Cycle) -> None:
        self.cycle, self.settings, self.state, self.now = cycle, cycle.settings, cycle.before, cycle.now
        self.ceilings = {name: ceiling for name, usage in cycle.usage.items() if (ceiling := ceiling_of(usage))}
        self.risks = failure_risks.chances_of(cycle)
        self.rejuvenating = {renewal.system for renewal in cycle.renewals.values()}
        self.leaks: dict[str, dict[str, Leak]] = {}  # of the components that have any, by signal
        for name, by_signal in cycle.resource_series.items():
            for signal, series in by_signal.items():
                if series.leak:
                    self.leaks.setdefault(name, {})[signal] = series.leak

    def wall(self, time: float | None) -> float | None:
        """Converts a time on the timeline to the wall clock. None stays None."""
        return None if time is None else time + self.state.skew

    def usage(self, name: str) -> Usage:
        return self.state.usage.get(name, _NO_USAGE)

    def started(self, name: str) -> float | None:
        life = self.state.components[name].life
        return self.wall(life.started if life else None)

    def wear(self, name: str) -> float | None:
        life, model = self.state.components[name].life, model_in_force(self.settings, self.state, name)
        return life.wear_at(self.now, model) if life and model else None

    def prospects(self, name: str) -> Prospects:
        return prospects(self.settings, self.state, name, self.now)


# Reads one metric's value for the named system, component or mission.
_Value = Callable[[_View, str], float | None]


def _alert(alert: Alert) -> _Value:
    """Returns a reader of whether a system has this alert."""
    return lambda view, name: alert in view.state.systems[name].alerts


def _growth(signal: Resource) -> _Value:
    """Returns a reader of the rate at which a component leaks this resource."""
    return lambda view, name: leaks[signal].trend.rate if (leaks := view.leaks.get(name)) and signal in leaks else None


def _time_left(time_of: Callable[[Leak], float | None]) -> _Value:
    """Returns a reader of the seconds until the earliest time that `time_of` picks from a component's leaks."""

    def value(view: _View, name: str) -> float | None:
        if name not in view.leaks:
            return None
        times = [time for leak in view.leaks[name].values() if (time := time_of(leak)) is not None]
        return max(min(times) - view.now, 0.0) if times else None

    return value


def _slot(*, waiting: bool) -> _Value:
    """Returns a reader of whether a component is `waiting` for a slot, or else of whether it holds one."""

    def value(view: _View, name: str) -> float | None:
        if not view.state.fleet_view:
            return None
        renewal = view.state.renewals.get(name)
        return bool(renewal and renewal.slot_request and (renewal.step is Step.SLOT) == waiting)

    return value


def _place(index: int) -> _Value:
    """Returns a reader of a module's place in its mission: its class for the index 0, and its cluster for 1."""
    return lambda view, name: place[index] if (place := place_of(view.settings, view.state, name)) else None


# A series whose value is None is left out.
SYSTEMS: dict[str, tuple[str, _Value]] = {
    "system_reliability_ratio": (
        "Chance that the system has not failed since its origin.",
        lambda view, name: view.state.schedules[name].forecast.reliability(view.now),
    ),
    "system_failure_risk_ratio": (
        "Chance that it fails, if left alone, before its next window but one, or within a day.",
        lambda view, name: view.risks.systems[name],
    ),
    "system_threshold_ratio": (
        "Reliability below which the system must not fall.",
        lambda view, name: view.settings.systems[name].policy.threshold,
    ),
    "system_deadline_timestamp_seconds": (
        "When the system must have been rejuvenated.",
        lambda view, name: view.wall(view.state.systems[name].deadline),
    ),
    "system_next_rejuvenation_timestamp_seconds": (
        "When the next rejuvenation is to start.",
        lambda view, name: view.wall(next_start(view.settings, view.state, name)),
    ),
    "system_rejuvenating": (
        "1 while a member is being renewed.",
        lambda view, name: name in view.rejuvenating,
    ),
    "system_paused": ("1 while an operator has paused it.", lambda view, name: is_paused(view.state, name)),
    "system_overdue": ("1 while its deadline has passed and it must wait.", _alert(Alert.OVERDUE)),
    "system_halted": ("1 from a failed step until a renewal succeeds.", _alert(Alert.HALTED)),
    "system_no_redundancy": ("1 while a member waits because others are down.", _alert(Alert.NO_REDUNDANCY)),
    "system_restart_limit": ("1 while a member waits because of max_per_day.", _alert(Alert.RESTART_LIMIT)),
    "system_abnormal_spare": ("1 while a restart has not cured an abnormal spare.", _alert(Alert.ABNORMAL_SPARE)),
    "system_exhaustion": ("1 while a member is past a limit, or may get there too soon.", _alert(Alert.EXHAUSTION)),
    "system_no_forecast": ("1 while its tree cannot be solved, or takes too long.", _alert(Alert.NO_FORECAST)),
    "system_frozen": ("1 while a debugger, a freezer or a signal holds a member still.", _alert(Alert.FROZEN)),
    "system_uncured": ("1 while a restart has not mended what it was made for.", _alert(Alert.UNCURED)),
    "system_group_halted": ("1 while it waits because its group is halted.", _alert(Alert.GROUP_HALTED)),
    "system_disagreement": ("1 while another host defines it differently.", _alert(Alert.DISAGREEMENT)),
    "rejuvenations_total": ("Rejuvenations completed.", lambda view, name: view.state.systems[name].rejuvenations),
    "rejuvenation_failures_total": ("Steps that failed.", lambda view, name: view.state.systems[name].failures),
}
COMPONENTS: dict[str, tuple[str, _Value]] = {
    "component_up": ("1 while it runs.", lambda view, name: view.state.components[name].condition is Condition.UP),
    "component_unknown": (
        "1 while it cannot be read.",
        lambda view, name: view.state.components[name].condition is Condition.UNKNOWN,
    ),
    "component_cold_spare": (
        "1 while it is stopped as a cold spare.",
        lambda view, name: cold_spares.stands_by(view.cycle, name),
    ),
    "component_level": ("Confirmed usage: 0 low, 1 med, 2 high.", lambda view, name: view.state.components[name].level),
    "component_wear": ("Cumulative hazard of the present life.", _View.wear),
    "component_failure_risk_ratio": (
        "Chance that it fails, if left alone, before its next window but one, or within a day.",
        lambda view, name: view.risks.components[name],
    ),
    "component_cpu_ratio": (
        "CPU used, where 1 is one core or the whole host.",
        lambda view, name: view.usage(name).cpu,
    ),
    "component_memory_bytes": ("Memory used, without the page cache.", lambda view, name: view.usage(name).memory),
    "component_memory_limit_bytes": (
        "The ceiling on its memory that is in force.",
        lambda view, name: ceiling.size if (ceiling := view.ceilings.get(name)) else None,
    ),
    "component_memory_held_bytes": (
        "What is held against that ceiling: its memory, or a JVM's live heap.",
        lambda view, name: ceiling.used if (ceiling := view.ceilings.get(name)) else None,
    ),
    "component_disk_bytes_per_second": ("Disk reads and writes.", lambda view, name: view.usage(name).disk),
    "component_descriptors": (
        "Open files of the process nearest to its limit.",
        lambda view, name: view.usage(name).descriptors,
    ),
    "component_descriptor_limit": ("That process's limit.", lambda view, name: view.usage(name).descriptor_limit),
    "component_start_timestamp_seconds": ("When the present life began.", _View.started),
    "component_failures_total": ("Failures seen.", lambda view, name: view.state.components[name].failures),
    "component_memory_growth_bytes_per_second": ("Lasting growth of its memory.", _growth(Resource.MEMORY)),
    "component_descriptors_growth_per_second": ("Lasting growth of its open files.", _growth(Resource.DESCRIPTORS)),
    "component_threads_growth_per_second": ("Lasting growth of its threads.", _growth(Resource.THREADS)),
    "component_disk_space_growth_bytes_per_second": ("Lasting growth of space in use.", _growth(Resource.DISK_SPACE)),
    "component_leak_signal": ("What its leak query last gave.", lambda view, name: view.usage(name).signal),
    "component_leak_signal_growth_per_second": ("Lasting growth of that.", _growth(Resource.SIGNAL)),
    "component_time_left_seconds": (
        "Until the first of those reaches its limit.",
        _time_left(lambda leak: leak.exhaustion),
    ),
    "component_least_time_left_seconds": ("The early end of the time left.", _time_left(lambda leak: leak.earliest)),
    "component_most_time_left_seconds": ("The late end of the time left.", _time_left(lambda leak: leak.latest)),
    "component_queued": ("1 while it waits for a slot in the fleet.", _slot(waiting=True)),
    "component_has_slot": ("1 while it holds one.", _slot(waiting=False)),
    "component_task_class": ("The number of its class in its mission, from 1.", _place(0)),
    "component_cluster": ("The number of its cluster in that class, from 1.", _place(1)),
}
MISSIONS: dict[str, tuple[str, _Value]] = {
    "mission_end_timestamp_seconds": (
        "When it ends.",
        lambda view, name: view.wall(end_of(view.settings, name, view.state.missions[name], view.state.skew)),
    ),
    "mission_live_modules": (
        "Modules that it can use.",
        lambda view, name: len(live_modules(view.settings, name, view.state.components, view.state.renewals)),
    ),
    "mission_clusters": (
        "Clusters in the configuration in force.",
        lambda view, name: (
            sum(map(len, in_force.clusters.values())) if (in_force := view.state.missions[name].in_force) else None
        ),
    ),
    "mission_reward_per_second": (
        "Reward of that configuration.",
        lambda view, name: reward_rate(view.settings, view.state, name),
    ),
    "mission_survival_ratio": (
        "Chance that it lasts from now to its end.",
        lambda view, name: view.prospects(name).survival,
    ),
    "mission_next_switch_timestamp_seconds": (
        "When it is reconfigured if no module fails.",
        lambda view, name: view.wall(view.prospects(name).next_switch),
    ),
    "mission_threshold_met": (
        "0 where its threshold is out of reach.",
        lambda view, name: strategy.threshold_met if (strategy := view.state.strategies.get(name)) else None,
    ),
    "mission_in_trouble": (
        "1 while apply fails, or too few modules are up.",
        lambda view, name: view.state.missions[name].trouble is not None,
    ),
    "mission_reconfigurations_total": ("Configurations applied.", lambda view, name: view.state.missions[name].applied),
    "mission_apply_failures_total": ("Tries that failed.", lambda view, name: view.state.missions[name].failures),
}


FLEET: dict[str, tuple[str, Callable[[FleetView], float]]] = {
    "fleet_connected": (
        "0 while etcd cannot be used, and so nothing in a group is restarted.",
        lambda fleet_view: not fleet_view.trouble,
    ),
    "fleet_halts": (
        "Rejuvenations that halt a group or a system that this host is in.",
        lambda fleet_view: sum(len(group.halts) for group in fleet_view.group_statuses.values()),
    ),
    "fleet_malformed_records": (
        "Records in etcd that concern this host and cannot be read.",
        lambda fleet_view: len(fleet_view.faults),
    ),
}


def scrape(engine: Engine, *, reload_failed: bool) -> bytes:
    """Returns what /metrics serves: rejuvd's own metrics, and the standard ones of its process."""
    view = _View(view_of(engine.state, engine.clock.now(), engine.store_error))
    text = BytesIO()
    text.writelines(_by_name(view))
    text.writelines(_of_the_daemon(engine, view.state, reload_failed))
    with suppress(OSError, psutil.Error):  # such as a shortage of descriptors, which must not hide all the rest
        text.writelines(_of_the_process())
    return text.getvalue()


def _by_name(view: _View) -> Iterator[bytes]:
    """Yields the metrics that have series for each system, component or mission."""
    components = {name: label("component", name) for name in view.settings.local}
    for labels, table in (
        ({name: label("system", name) for name in view.state.systems}, SYSTEMS),
        (components, COMPONENTS),
        ({name: label("system", name) for name in view.state.missions}, MISSIONS),
    ):
        for metric, (description, value_of) in table.items():
            values = [value_of(view, name) for name in labels]
            yield family(f"rejuvd_{metric}", description, zip(labels.values(), values, strict=True))
    yield family("rejuvd_component_protection", "1 for its state of protection.", _protection(view, components))
    gauges = [
        (f"{labels},{label('signal', signal)}", gauge)
        for name, labels in components.items()
        for signal, gauge in view.usage(name).gauges.items()
    ]
    yield family("rejuvd_component_signal", "The last reading of a signal.", ((key, at.value) for key, at in gauges))
    yield family("rejuvd_component_signal_limit", "That signal's limit.", ((key, at.limit) for key, at in gauges))
    yield family("rejuvd_remedies_total", "Remedies applied.", _remedies(view.cycle, components))


def _protection(view: _View, components: Mapping[str, str]) -> Iterator[tuple[str, float]]:
    """Yields a series for each component and each state of protection."""
    states = [(state, label("state", state)) for state in ProtectionState]
    for name, labels in components.items():
        present = shortfall.state if (shortfall := shortfall_of(view.cycle, name)) else ProtectionState.PROTECTED
        for state, state_label in states:
            yield f"{labels},{state_label}", state is present


def _remedies(cycle: Cycle, components: Mapping[str, str]) -> Iterator[tuple[str, float]]:
    """Yields the count of each kind of remedy that a component has, or has had."""
    for name, labels in components.items():
        remedies = ladder.remedies_of(cycle, name, cycle.settings.system_in_charge_of(name))
        counts = {remedy.kind: 0 for remedy in remedies} | dict(cycle.components[name].remedy_counts)
        for kind, count in counts.items():
            yield f"{labels},{label('remedy', kind)}", count


def _of_the_daemon(engine: Engine, state: State, reload_failed: bool) -> Iterator[bytes]:
    assert state.settings
    for metric, description, figure in (
        ("last_sample_timestamp_seconds", "When the last sample was taken.", engine.last_sample + state.skew),
        ("sample_interval_seconds", "Time between two samples.", state.settings.daemon.sample_interval),
        ("dry_run", "1 while nothing is touched.", state.settings.daemon.dry_run),
        ("config_reload_failed", "1 while the last reload stands refused.", reload_failed),
        ("notification_failures_total", "Notifications that were lost.", engine.notifier.failures),
        ("log_lines_dropped_total", "Lines of the log that could not be written in time.", dropped_lines()),
        ("state_locked", "1 while another program holds the database.", engine.store_fault == "locked"),
        ("state_disk_full", "1 while there is no room for the database.", engine.store_fault == "full"),
        ("state_writable", "0 while nothing can be recorded, and so nothing is restarted.", not engine.store_error),
    ):
        yield single(f"rejuvd_{metric}", description, figure)
    if fleet_view := state.fleet_view:
        for metric, (description, figure_of) in FLEET.items():
            yield single(f"rejuvd_{metric}", description, figure_of(fleet_view))


def _of_the_process() -> Iterator[bytes]:
    """Yields the metrics that every client of Prometheus has, in their usual words."""
    process = psutil.Process()
    memory, cpu = process.memory_info(), process.cpu_times()
    for metric, description, figure in (
        ("virtual_memory_bytes", "Virtual memory size in bytes.", memory.vms),
        ("resident_memory_bytes", "Resident memory size in bytes.", memory.rss),
        ("start_time_seconds", "Start time of the process since unix epoch in seconds.", process.create_time()),
        ("cpu_seconds_total", "Total user and system CPU time spent in seconds.", cpu.user + cpu.system),
        ("open_fds", "Number of open file descriptors.", process.num_fds()),
        ("max_fds", "Maximum number of open file descriptors.", resource.getrlimit(resource.RLIMIT_NOFILE)[0]),
    ):
        yield single(f"process_{metric}", description, figure)
