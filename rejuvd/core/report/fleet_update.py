"""What this host has to tell its fleet. It follows from the state alone, and changes only when that does."""

import math

from rejuvd.config.settings import Settings
from rejuvd.core.cycle import Cycle
from rejuvd.core.measure.lives import LevelSpan, Life
from rejuvd.core.messages.fleet import (
    FleetUpdate,
    FleetView,
    Round,
    SharedComponent,
    SharedSystem,
    SlotRequestStatus,
    SystemSummary,
)
from rejuvd.core.messages.orders import Step
from rejuvd.core.messages.samples import Condition
from rejuvd.core.rejuvenate import dry_run, guards, transitions
from rejuvd.core.report.status import next_start
from rejuvd.core.state import Rejuvenation, Renewal, State
from rejuvd.core.track import spares

MOST_SPANS = 256
MOST_SUMMARIES = 32

# The nearest step that every release can read, for each that the first format of etcd's records lacks. A system that
# spans hosts has no cold spares.
_KNOWN_TO_ALL = {
    Step.BEFORE: Step.RECHECK,
    Step.RECYCLE: Step.RELOAD,
    Step.MEASURE: Step.HEALTH,
    Step.AFTER: Step.HEALTH,
}


def fleet_update_of(settings: Settings, state: State) -> FleetUpdate:
    cycle = Cycle(settings, state, now=state.now, skew=state.skew, boot=state.boot, unable="", fleet_view=None)
    fleet_view = state.fleet_view or FleetView()
    grouped = [name for members in settings.groups.values() for name in members]
    return FleetUpdate(
        down={name: why for name in grouped if (why := _why_down(cycle, name))},
        requests={
            name: request
            for name, renewal in state.renewals.items()
            if (request := _request_status(cycle, name, renewal))
        },
        last_renewal_took={name: state.components[name].last_renewal_took for name in grouped},
        systems={name: _shared_system(cycle, name, fleet_view) for name in settings.spanning},
        summaries=_summaries(settings, state, fleet_view.offset),
        epoch=fleet_view.epoch,
        offset=fleet_view.offset,
        dry_run=dry_run.is_on(settings),
    )


def _why_down(cycle: Cycle, name: str) -> str | None:
    """Returns why the fleet should count the component as unavailable, or None if it can be counted on."""
    component, renewal = cycle.components[name], cycle.renewals.get(name)
    if renewal and (renewal.suspect or renewal.stuck):
        return "not healthy"
    return (cycle.statuses[name].unproven or None) if component.condition is Condition.UP else str(component.condition)


def _request_status(cycle: Cycle, name: str, renewal: Renewal) -> SlotRequestStatus | None:
    if renewal.slot_request is None:
        return None
    known, system = not transitions.is_orphan(cycle, name), cycle.systems.get(renewal.system)
    failed = renewal.suspect or renewal.stuck
    return SlotRequestStatus(
        renewal.slot_request,
        waiting=renewal.step is Step.SLOT,
        down=known and _takes_nothing_down(cycle, name),
        failure=((system and system.halt) or "it has not come back healthy") if failed else None,
        away=2 * transitions.renewal_timeout(cycle, name) if known and renewal.reboots_host else 0.0,
    )


def _takes_nothing_down(cycle: Cycle, name: str) -> bool:
    """Says whether the component is down, and so is all that would go down with it and that other hosts count on.

    A dependency that has failed by hanging may still have members that serve.
    """
    settings = cycle.settings
    others = (other for other in settings.local if other != name and settings.goes_down_with(other, name))
    return guards.is_down(cycle, name) and all(
        _why_down(cycle, other) for other in others if settings.is_counted_on(other)
    )


def _summaries(settings: Settings, state: State, offset: float) -> dict[str, SystemSummary]:
    """Returns summaries of up to `MOST_SUMMARIES` systems. Those with an alert are chosen first, then the soonest."""
    summaries = {}
    for name, system in state.systems.items():
        schedule = state.schedules[name]
        if system.deadline or system.alerts or schedule.start:
            deadline = _by_fleet_clock(system.deadline, offset)
            start = None if schedule.is_busy else _by_fleet_clock(next_start(settings, state, name), offset)
            summaries[name] = SystemSummary(deadline, start, tuple(system.alerts), system.waiting)
    by_urgency = sorted(summaries, key=lambda name: (not summaries[name].alerts, summaries[name].start or 0.0))
    return {name: summaries[name] for name in sorted(by_urgency[:MOST_SUMMARIES])}


def _by_fleet_clock(time: float | None, offset: float) -> float | None:
    """Returns a time on the timeline by the fleet's clock. None and zero stay as they are."""
    return time + offset if time else time


def _round_under_way(rejuvenation: Rejuvenation | None, offset: float) -> Round | None:
    """Returns the rejuvenation as a round, if it renews the whole system, has begun, and is not over."""
    if rejuvenation is None or not rejuvenation.cause.whole or rejuvenation.began is None or rejuvenation.over:
        return None
    return Round(
        cause=rejuvenation.cause,
        reason=rejuvenation.reason,
        members=tuple(dict.fromkeys((*rejuvenation.done, *rejuvenation.waiting))),
        waiting=rejuvenation.waiting,
        done=rejuvenation.done,
        in_place=rejuvenation.in_place,
        last_turn_due=_by_fleet_clock(rejuvenation.last_turn_due, offset),
        outside_windows=rejuvenation.outside_windows,
    )


def _shared_system(cycle: Cycle, name: str, fleet_view: FleetView) -> SharedSystem:
    system, roles, offset = cycle.systems[name], spares.Roles(cycle), fleet_view.offset
    local = (member for member in cycle.settings.systems[name].members if member in cycle.settings.local)
    yields_to = cycle.schedules[name].yields_to
    waiting = system.halt or (None if yields_to else system.waiting)
    if dry_run.is_on(cycle.settings):
        waiting = "rejuvd is in a dry run"
    return SharedSystem(
        definition=cycle.settings.digest_of[name],
        epoch=fleet_view.epoch,
        members={member: _shared_component(cycle, member, roles, system.origin, offset) for member in local},
        origin=system.origin + offset,
        rounds=system.rounds,
        round=_round_under_way(system.rejuvenation, offset),
        cap=_by_fleet_clock(system.cap, offset),
        unrenewed=system.unrenewed,
        last_began=_by_fleet_clock(system.last_began, offset),
        last_turn_due=_by_fleet_clock(system.last_turn_due, offset),
        waiting=waiting,
        yields_to=yields_to,
    )


def _shared_component(cycle: Cycle, name: str, roles: spares.Roles, origin: float, offset: float) -> SharedComponent:
    component, model, renewal = cycle.components[name], cycle.model_of(name), cycle.renewals.get(name)
    life = component.life
    return SharedComponent(
        condition=component.condition,
        detail="" if component.condition is Condition.UP else component.detail,
        refusal=cycle.statuses[name].refusal,
        known=component.known,
        life=life.identity if life else None,
        spans=tuple((span.start + offset, *span[1:]) for span in _spans_to_share(life, origin)) if life else (),
        level=component.level,
        spare_state=component.spare_state,
        spare=roles.is_spare(name),
        model=tuple((law.shape, law.scale) for law in model) if model else None,
        restartable=cycle.is_restartable(name),
        last_renewal_took=component.last_renewal_took,
        down_at=component.down_at and component.down_at + offset,
        step=_KNOWN_TO_ALL.get(renewal.step, renewal.step)
        if renewal and (renewal.undo or renewal.has_restarted)
        else None,
        drained=bool(renewal and renewal.undo),
        unproven=cycle.statuses[name].unproven,
    )


def _spans_to_share(life: Life, origin: float) -> list[LevelSpan]:
    """Returns the life's first span, and those from the origin on.

    A long past is thinned. Each span that is kept has its wear.
    """
    recent = life.spans[life.index_at(origin) :]
    stride = math.ceil(len(recent) / MOST_SPANS)
    return list(dict.fromkeys((life.spans[0], *recent[::stride], recent[-1])))
