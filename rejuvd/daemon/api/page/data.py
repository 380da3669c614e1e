"""The JSON for one refresh of the page. Its shape is private to the page's scripts, and no promise to anyone else."""

import json
import threading
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from rejuvd.core.cycle import Cycle, view_of
from rejuvd.core.messages.orders import Step
from rejuvd.core.messages.samples import Condition
from rejuvd.core.report import attention
from rejuvd.core.report.mission_status import mission_report
from rejuvd.core.report.protection import Protection, as_protected, shortfall_of
from rejuvd.core.report.status import component_report, date_of, fleet_report, next_start, system_report
from rejuvd.core.state import EVERY_SYSTEM
from rejuvd.core.track import cold_spares
from rejuvd.daemon.api.page import selection
from rejuvd.daemon.api.page.memory import leak_chart, memory_chart
from rejuvd.daemon.api.page.reliability import ReliabilityCharts
from rejuvd.daemon.api.page.selection import PageQuery, Sheet
from rejuvd.daemon.api.web import Page
from rejuvd.daemon.engine import Engine
from rejuvd.daemon.storage import queries
from rejuvd.errors import RejuvdError

_Shortfalls: TypeAlias = Mapping[str, Protection | None]  # of this host's components

_EVENTS = 20
_MISSIONS = 12
_IN_NEED = 4
# The page refreshes once in each sample interval, but within these limits in seconds.
_SHORTEST_REFRESH = 1.0
_LONGEST_REFRESH = 5.0


class PageData:
    """Answers the status page's requests for data, one at a time."""

    def __init__(self, engine: Engine, database: Path) -> None:
        self._engine = engine
        self._database = database
        self._charts = ReliabilityCharts(database)
        self._lock = threading.Lock()  # so that many open pages take no more memory than one. No step takes it

    def answer(self, query: str, reload_error: str) -> Page:
        """Returns the data for one refresh, with the filter and the pages that the query string asks for."""
        with self._lock:
            cycle = view_of(self._engine.state, self._engine.clock.now(), self._engine.store_error)
            shortfalls = {name: shortfall_of(cycle, name) for name in cycle.settings.local}
            items = attention.items_of(cycle, shortfalls, cycle.systems)
            data = self._daemon(cycle, reload_error) | self._lists(cycle, PageQuery.parse(query), items, shortfalls)
            data["attention"] = {"items": [each._asdict() for each in items[:_IN_NEED]], "more": len(items[_IN_NEED:])}
            return Page(json.dumps(data, separators=(",", ":")).encode(), kind="application/json")

    def _daemon(self, cycle: Cycle, reload_error: str) -> dict[str, Any]:
        """Returns what the page shows of the daemon as a whole."""
        settings, skew = cycle.settings, cycle.skew
        pauses = ((cycle.pauses, False), (cycle.fleet_pauses, True))
        return {
            "now": cycle.now + skew,
            "refresh": min(max(settings.daemon.sample_interval, _SHORTEST_REFRESH), _LONGEST_REFRESH),
            "dry_run": settings.daemon.dry_run,
            "stalled_since": self._engine.last_sample + skew if self._engine.stalled else None,
            "state_error": cycle.unable,
            "reload_error": reload_error,
            "fleet": fleet_report(settings, cycle.before),
            "pauses": [
                {"until": date_of(cycle.before, ends[EVERY_SYSTEM]), "fleet": fleet}
                for ends, fleet in pauses
                if EVERY_SYSTEM in ends
            ],
            "totals": _totals(cycle),
        }

    def _lists(
        self, cycle: Cycle, query: PageQuery, items: Sequence[attention.Item], shortfalls: _Shortfalls
    ) -> dict[str, Any]:
        """Returns the systems, components, missions and events that the query selects."""
        settings, state = cycle.settings, cycle.before
        ranked = selection.systems_by_urgency(settings, state, items)
        systems = [system for system in ranked if query.matches(system, *settings.systems[system].members)]
        components = selection.components_by_urgency(settings, state, ranked, items)
        components = [
            component for component in components if query.matches(component, *settings.systems_of[component])
        ]
        systems, components = query.exact_first(systems, settings.systems_of), query.exact_first(components, {})
        missions = [name for name, mission in settings.missions.items() if query.matches(name, *mission.pool)]
        missions.sort(key=lambda name: (not cycle.missions[name].trouble, cycle.missions[name].over))
        system_sheet = Sheet.of(systems, query.systems_page, selection.SYSTEMS_A_PAGE)
        component_sheet = Sheet.of(components, query.components_page, selection.COMPONENTS_A_PAGE)
        return {
            "systems": _sheet(system_sheet, [self._system(cycle, name, items) for name in system_sheet.names]),
            "components": _sheet(
                component_sheet, [_component(cycle, name, shortfalls) for name in component_sheet.names]
            ),
            "missions": _sheet(
                Sheet.of(missions, 0, _MISSIONS),
                [{"name": name} | mission_report(settings, state, name, cycle.now) for name in missions[:_MISSIONS]],
            ),
            "history": self._history(query, {*systems, *missions}, set(components)),
        }

    def _system(self, cycle: Cycle, name: str, items: Sequence[attention.Item]) -> dict[str, Any]:
        members, chart = cycle.settings.systems[name].members, self._charts.chart(cycle, name)
        return system_report(cycle, name) | {
            "name": name,
            "members": _meant_to_run(cycle, members),
            "up": _how_many_work(cycle, members),
            "halted": cycle.systems[name].halt is not None,
            "under_way": any(each.system == name and each.step is not Step.HALTED for each in cycle.renewals.values()),
            "next_step": next((item.next_step for item in items if item.name == name or item.name in members), None),
            "chart": chart,
            "leaker": None if chart else leak_chart(cycle, name),
        }

    def _history(self, query: PageQuery, systems: Collection[str], components: Collection[str]) -> dict[str, Any]:
        """Returns the latest events other than steps. A filter keeps only those of these systems and components."""
        try:
            with queries.reading(self._database) as connection:
                events = queries.recent_events(connection, _EVENTS, *((systems, components) if query.text else ()))
                return {"events": [event._asdict() for event in events]}
        except RejuvdError as error:
            return {"events": [], "error": str(error)}


def _meant_to_run(cycle: Cycle, names: Collection[str]) -> int:
    return sum(not cold_spares.stands_by(cycle, name) for name in names)


def _how_many_work(cycle: Cycle, names: Collection[str]) -> int:
    components = (cycle.components[name] for name in names)
    return sum(each.condition is Condition.UP and not each.unhealthy for each in components)


def _totals(cycle: Cycle) -> dict[str, Any]:
    """Returns the counts that sum up the whole host, and the next rejuvenation."""
    busy = {renewal.system for renewal in cycle.renewals.values()}
    starts = [
        (start, name)
        for name in cycle.schedules
        if name not in busy and (start := next_start(cycle.settings, cycle.before, name)) is not None
    ]
    start, next_system = min(starts, default=(None, None))
    paused = {*cycle.pauses, *cycle.fleet_pauses}
    alerts = sum(len(system.alerts) for system in cycle.systems.values())
    return {
        "systems": len(cycle.systems),
        "paused": len(cycle.systems if EVERY_SYSTEM in paused else paused & cycle.systems.keys()),
        "components": _meant_to_run(cycle, cycle.components),
        "up": _how_many_work(cycle, cycle.components),
        "failures": sum(
            cycle.now - death.time < attention.RECENT for each in cycle.components.values() for death in each.deaths
        ),
        "leaking": sum(component.leaking is not None for component in cycle.components.values()),
        "alerts": alerts + sum(bool(mission.trouble) for mission in cycle.missions.values()),
        "next": next_system and {"system": next_system, "time": date_of(cycle.before, start)},
    }


def _component(cycle: Cycle, name: str, shortfalls: _Shortfalls) -> dict[str, Any]:
    verdict = (shortfalls[name] or as_protected(cycle, name)) if name in shortfalls else None
    status = component_report(cycle, name, verdict)
    return status | {"name": name, "systems": cycle.settings.systems_of[name], "chart": memory_chart(cycle, name)}


def _sheet(sheet: Sheet, items: Sequence[dict[str, Any]]) -> dict[str, Any]:
    return {"items": items, "page": sheet.page, "size": sheet.size, "matching": sheet.matching}
