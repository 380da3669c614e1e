"""Takes in the fleet's view: whether etcd is in reach, pauses, and the systems that span hosts."""

from rejuvd.core.cycle import Cycle
from rejuvd.core.messages.events import EventKind
from rejuvd.core.messages.fleet import FleetView
from rejuvd.core.peers import remote_components, rounds


def sync_with_fleet(cycle: Cycle) -> None:
    fleet_view, before = cycle.fleet_view, cycle.before.fleet_view
    if fleet_view is None:
        cycle.fleet_pauses = {}
        return
    _sync_pauses(cycle, fleet_view)
    if fleet_view is not before or cycle.settings is not cycle.before.settings:
        if before:
            _record_changes(cycle, fleet_view, before)
        for name in cycle.settings.remote:
            remote_components.sync_component(cycle, name)
        cycle.rescheduled.update(cycle.settings.spanning)
        for members in cycle.settings.groups.values():
            for name in members:
                cycle.reschedule(name)
    for name in cycle.settings.spanning:
        rounds.take_latest_origin(cycle, name)


def _record_changes(cycle: Cycle, fleet_view: FleetView, before: FleetView) -> None:
    """Records what is new in the fleet's view: etcd's reach, records that cannot be read, and groups' halts."""
    if fleet_view.trouble != before.trouble:
        cycle.record(
            EventKind.FLEET, fleet_view.trouble or f"etcd is in reach, and knows this host as {cycle.settings.host}"
        )
    for fault in fleet_view.faults:
        if fault not in before.faults:
            cycle.record(EventKind.ALERT, fault)
    for group, group_status in fleet_view.group_statuses.items():
        old_halts = before.group_statuses[group].halts if group in before.group_statuses else {}
        for ref in sorted(group_status.halts.keys() - old_halts.keys()):
            cycle.record(EventKind.FLEET, f"{group} is halted by {ref}: {group_status.halts[ref]}")
        if old_halts and not group_status.halts:
            cycle.record(EventKind.FLEET, f"{group} is no longer halted")


def _sync_pauses(cycle: Cycle, fleet_view: FleetView) -> None:
    """Takes in the fleet's pauses, and records each change. Those last heard stand while etcd is out of reach."""
    before = cycle.fleet_pauses
    if fleet_view.trouble:
        heard = before
    else:
        heard = {key: until and until - fleet_view.offset for key, until in fleet_view.pauses.items()}
    cycle.fleet_pauses = {key: until for key, until in heard.items() if until is None or until > cycle.now}
    for key in sorted(before.keys() ^ cycle.fleet_pauses.keys()):
        system = key if key in cycle.systems or key in cycle.missions else None
        if key not in cycle.fleet_pauses:
            cycle.record(EventKind.RESUME, f"the fleet's pause of {key or 'every system'} has ended", system)
        else:
            end = f"until {cycle.date(until)}" if (until := cycle.fleet_pauses[key]) else "until it is resumed"
            cycle.record(EventKind.PAUSE, f"{key or 'every system'} is paused across the fleet {end}", system)
