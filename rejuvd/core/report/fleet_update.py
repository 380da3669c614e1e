"""What this host has to tell its fleet. It follows from the state alone, and changes only when that does."""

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
from rejuvd.core.state import Renewal, State
from rejuvd.core.track import spares

MOST_SPANS = 256
MOST_SUMMARIES = 32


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
        summaries=_summaries(state, fleet_view.offset),
        epoch=fleet_view.epoch,
        offset=fleet_view.offset,
        dry_run=dry_run.is_on(settings),
    )


def _why_down(cycle: Cycle, name: str) -> str | None:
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
    """A dependency that has failed by hanging may still have members that serve."""
    settings = cycle.settings
    others = (each for each in settings.local if each != name and settings.goes_down_with(each, name))
    return guards.is_down(cycle, name) and all(
        _why_down(cycle, each) for each in others if settings.is_counted_on(each)
    )


def _summaries(state: State, offset: float) -> dict[str, SystemSummary]:
    """Those with an alert first, then the soonest."""
    found = {
        name: SystemSummary(
            system.deadline and system.deadline + offset,
            None if state.schedules[name].is_busy else (start := state.schedules[name].start) and start + offset,
            tuple(system.alerts),
            system.waiting,
        )
        for name, system in state.systems.items()
        if system.deadline or system.alerts or state.schedules[name].start
    }
    first = sorted(found, key=lambda name: (not found[name].alerts, found[name].start or 0.0))[:MOST_SUMMARIES]
    return {name: found[name] for name in sorted(first)}


def _shared_system(cycle: Cycle, name: str, fleet_view: FleetView) -> SharedSystem:
    system, roles, offset = cycle.systems[name], spares.Roles(cycle), fleet_view.offset
    own = (each for each in cycle.settings.systems[name].members if each in cycle.settings.local)
    round_ = None
    if (each := system.rejuvenation) and each.cause.whole and each.began is not None and not each.over:
        members, last_turn_due = (
            tuple(dict.fromkeys((*each.done, *each.waiting))),
            each.last_turn_due and each.last_turn_due + offset,
        )
        round_ = Round(
            each.cause,
            each.reason,
            members,
            each.waiting,
            each.done,
            each.in_place,
            last_turn_due,
            each.outside_windows,
        )
    cap, last_began, last_turn_due = (
        time and time + offset for time in (system.cap, system.last_began, system.last_turn_due)
    )
    yields_to, halt = cycle.schedules[name].yields_to, system.halt
    waiting = (
        "rejuvd is in a dry run" if dry_run.is_on(cycle.settings) else halt or (None if yields_to else system.waiting)
    )
    return SharedSystem(
        definition=cycle.settings.digest_of[name],
        epoch=fleet_view.epoch,
        members={member: _shared_component(cycle, member, roles, system.origin, offset) for member in own},
        origin=system.origin + offset,
        rounds=system.rounds,
        round=round_,
        cap=cap,
        unrenewed=system.unrenewed,
        last_began=last_began,
        last_turn_due=last_turn_due,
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
        spans=tuple((each.start + offset, *each[1:]) for each in _since(life, origin)) if life else (),
        level=component.level,
        spare_state=component.spare_state,
        spare=roles.is_spare(name),
        model=tuple((law.shape, law.scale) for law in model) if model else None,
        restartable=cycle.is_restartable(name),
        last_renewal_took=component.last_renewal_took,
        down_at=component.down_at and component.down_at + offset,
        step=renewal.step if renewal and (renewal.undo or renewal.has_restarted) else None,
        drained=bool(renewal and renewal.undo),
        unproven=cycle.statuses[name].unproven,
    )


def _since(life: Life, origin: float) -> list[LevelSpan]:
    """Its first, and those from the origin on. A long past is thinned; each stretch that is kept has its wear."""
    recent = life.spans[life.index_at(origin) :]
    every = -(-len(recent) // MOST_SPANS)
    return list(dict.fromkeys((life.spans[0], *recent[::every], recent[-1])))
