"""What the daemon says about itself: in full for `status`, and in one line for systemd."""

import os
from typing import Any

from rejuvd.config.quantities import format_time
from rejuvd.core.cycle import view_of
from rejuvd.core.report import attention, status
from rejuvd.core.report.mission_status import mission_report
from rejuvd.core.report.protection import protection_of
from rejuvd.core.state import State
from rejuvd.daemon.engine import Engine


def full_status(engine: Engine, reload_error: str) -> dict[str, Any]:
    """Returns the status of the daemon and all that it watches, for `rejuvd status` and /api/v1/status.

    It is for `json_text.encoded`: the systems and the components are worked out only as they are written.
    """
    state, now = engine.state, engine.clock.now()
    settings = state.settings
    assert settings
    cycle = view_of(state, now, engine.store_error)
    verdicts = {name: protection_of(cycle, name) for name in settings.local}
    return {
        "daemon": {
            "pid": os.getpid(),
            "time": format_time(now + state.skew),
            "last_sample": format_time(engine.last_sample + state.skew),
            "dry_run": settings.daemon.dry_run,
            "state_error": engine.store_error or None,
            "reload_error": reload_error or None,
        },
        "attention": [item._asdict() for item in attention.items_of(cycle, verdicts, settings.systems)],
        "fleet": status.fleet_report(settings, state),
        "systems": ((name, status.system_report(cycle, name)) for name in settings.systems),
        "components": (
            (name, status.component_report(cycle, name, verdicts.get(name))) for name in settings.components
        ),
        "sets": {name: status.set_report(cycle, name) for name in settings.sets},
        "missions": {name: mission_report(settings, state, name, now) for name in settings.missions},
    }


def headline(state: State) -> str:
    """Returns one line about the system that most needs an operator's eye."""
    assert state.settings
    if not state.systems:
        return "No component is configured"

    def urgency(name: str) -> tuple[bool, bool, bool, float]:
        system, start = state.systems[name], state.schedules[name].start
        return not system.halt, not system.rejuvenation, not system.waiting, float("inf") if start is None else start

    name = min(state.systems, key=urgency)
    start, idle = status.next_start(state.settings, state, name), not state.schedules[name].is_busy
    coming = f"next rejuvenation at {format_time(start + state.skew, 'seconds')}; " if idle and start else ""
    mode = "Dry run. " if state.settings.daemon.dry_run else ""
    return f"{mode}{name}: {coming}{status.reason(state.settings, state, name)}"
