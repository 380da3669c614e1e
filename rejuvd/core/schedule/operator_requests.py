"""What an operator can ask for: a pause, its end, a rejuvenation, and that evidence be set aside."""

import math
from dataclasses import replace

from rejuvd.config.faults import choices
from rejuvd.config.sets import member_name
from rejuvd.config.settings import Settings
from rejuvd.core.cycle import Cycle
from rejuvd.core.messages.events import EventKind
from rejuvd.core.messages.orders import Cause
from rejuvd.core.messages.requests import Reply, Request, RequestKind
from rejuvd.core.rejuvenate import dry_run, rollout
from rejuvd.core.rejuvenate.remedies import choice
from rejuvd.core.state import EVERY_SYSTEM, Rejuvenation
from rejuvd.core.track import learning

_ABOUT_A_PAUSE = (RequestKind.PAUSE, RequestKind.RESUME)
_CANCELLED = "an operator cancelled it"
_REASON = "an operator asked for it"


def handle(cycle: Cycle, request: Request) -> None:
    """Carries out an operator's request and replies, unless it opens a rejuvenation, which then replies itself."""
    handlers = {
        RequestKind.PAUSE: _pause,
        RequestKind.RESUME: _resume,
        RequestKind.REJUVENATE: _rejuvenate,
        RequestKind.CANCEL: _cancel,
        RequestKind.FORGET: _forget,
    }
    unknown = unknown_name(cycle.settings, request)
    answer = (False, unknown) if unknown else handlers[request.kind](cycle, request)
    if answer:
        cycle.replies.append(Reply(request.token, *answer))


def unknown_name(settings: Settings, request: Request) -> str | None:
    """Returns the sentence that refuses a request for a system or component that is not known here, or None."""
    can_be_paused = [*settings.missions, *settings.sets, *settings.set_of] if request.kind in _ABOUT_A_PAUSE else []
    of_members = tuple(member_name(name, "") for name in settings.sets)
    if request.kind is RequestKind.RESUME and (request.system or "").startswith(of_members):
        return None  # a member that has left may still be paused
    for noun, name, known in (
        ("system", request.system, [*settings.systems, *can_be_paused]),
        ("component", request.component, [*settings.components, *settings.sets]),
    ):
        if name is not None and name not in known:
            if name in settings.elsewhere:
                return f"{name} has no member on {settings.host}. Ask on one of its hosts."
            if noun == "system" and (member := settings.members_of(name)[0]) in settings.components:
                what = "a set" if name in settings.sets else "a component"
                return f"{name} is {what}. Name its system: {', '.join(settings.systems_of[member])}."
            return f"No {noun} is named {name!r}.{choices(name, dict.fromkeys(known))}"
    return None


def _cancel(cycle: Cycle, request: Request) -> tuple[bool, str]:
    """Cancels a system's rejuvenation. It also gives up on a stuck drain, which the operator must then undo."""
    name = request.system
    if name is None:
        return False, "Name the system whose rejuvenation to cancel."
    stuck = [
        member
        for member, renewal in cycle.renewals.items()
        if renewal.stuck and (renewal.system == name or renewal.system not in cycle.systems)
    ]
    for member in stuck:
        del cycle.renewals[member]
    left = f" {', '.join(stuck)} may still be drained; restore it yourself." if stuck else ""
    if not cycle.rejuvenation(name):
        return True, f"No rejuvenation of {name} is open.{left}"
    cycle.answer(name, False, f"An operator cancelled the rejuvenation of {name}.")
    cycle.put_rejuvenation(name, replace(cycle.open_rejuvenation(name), waiting=(), done=(), given_up=_CANCELLED))
    return True, f"Cancelled the rejuvenation of {name}. If it is due and not paused, another begins.{left}"


def _forget(cycle: Cycle, request: Request) -> tuple[bool, str]:
    name = request.component
    if name is None:
        return False, "Name the component to forget."
    if name in cycle.settings.remote:
        return False, f"{name} runs on {cycle.settings.remote[name]}; run this there."
    name = cycle.settings.set_of.get(name, name)  # its members learn together, so they forget together
    members = cycle.settings.members_of(name)
    for member in members:
        learning.forget(cycle, member)
    others = [
        other for other in cycle.settings.pools.get(cycle.settings.pool_of(members[0]), ()) if other not in members
    ]
    rest = f" The past runs of {', '.join(others)}, with the same model, still count." if others else ""
    if cycle.fleet_view and cycle.settings.components[members[0]].model:
        rest += " Other hosts' runs count until they are set aside there."
    return True, f"Set aside the past runs of {name}, and its evidence of leaks.{rest}"


def end_pauses(cycle: Cycle) -> None:
    """Ends the pauses whose time has run out."""
    for key, until in list(cycle.pauses.items()):
        if until is not None and cycle.now >= until:
            del cycle.pauses[key]
            _record(cycle, EventKind.RESUME, "the pause has run out", key)


def _record(cycle: Cycle, kind: EventKind, reason: str, key: str | None) -> None:
    """Records a change to the pause with this key, which names a system, a mission, a set or a member."""
    if systems := _systems_with(cycle, key):
        cycle.record(kind, reason, systems[0], key)
    else:
        cycle.record(kind, reason, key or None)
    _plan_again(cycle, key)


def _systems_with(cycle: Cycle, key: str | None) -> tuple[str, ...]:
    """Returns the systems that have the set or the member of this name. With any other name, there are none."""
    settings = cycle.settings
    if not key or key in settings.systems or key in settings.missions:
        return ()
    return settings.systems_of.get(settings.members_of(key)[0], ())


def _plan_again(cycle: Cycle, key: str | None) -> None:
    """Has the next decision plan afresh, since the pause of a set or a member changes what a system can renew."""
    for system in _systems_with(cycle, key):
        if schedule := cycle.schedules.get(system):
            cycle.schedules[system] = replace(schedule, wake=-math.inf, is_out_of_date=True)


def _pause(cycle: Cycle, request: Request) -> tuple[bool, str]:
    until = None if request.duration is None else cycle.now + request.duration
    cycle.pauses[request.system or EVERY_SYSTEM] = until
    end = "until it is resumed" if until is None else f"until {cycle.date(until)}"
    _record(cycle, EventKind.PAUSE, f"an operator paused {request.system or 'every system'} {end}", request.system)
    return True, f"Paused {request.system or 'every system'} {end}."


def _resume(cycle: Cycle, request: Request) -> tuple[bool, str]:
    """Ends a pause. It also ends a back-off, for an operator who has mended its cause."""
    if request.system and EVERY_SYSTEM in cycle.pauses:
        return False, "Every system is paused. Run `rejuvd resume` without a name."
    chosen = (
        [request.system] if request.system else list(dict.fromkeys((*cycle.pauses, *cycle.systems, *cycle.missions)))
    )
    if request.system and (wider := set(cycle.own_pauses(request.system)) - {request.system}):
        return False, f"Its whole set is paused. Run `rejuvd resume {wider.pop()}`."
    paused = [key for key in chosen if key in cycle.pauses]
    backing_off = [
        key for key in chosen if key in cycle.systems and cycle.systems[key].halt and cycle.systems[key].retry
    ]
    for key in paused:
        del cycle.pauses[key]
        _plan_again(cycle, key)
    for key in backing_off:
        cycle.put_system(key, replace(cycle.systems[key], retry=None, failed_steps=0))
    retried = [key for key in chosen if key in cycle.missions and cycle.missions[key].retry]
    cycle.missions |= {key: replace(cycle.missions[key], retry=None) for key in retried}
    fleet_is_paused = any(key in cycle.fleet_pauses for key in (EVERY_SYSTEM, *chosen))
    if not paused and not backing_off and not retried:
        if fleet_is_paused:
            return False, "The pause is the whole fleet's. End it with `rejuvd resume --fleet`."
        return True, _not_paused(cycle, request.system) if request.system else "Nothing was paused."
    _record(cycle, EventKind.RESUME, f"an operator resumed {request.system or 'every system'}", request.system)
    rest = " A pause of the whole fleet still stands." if fleet_is_paused else ""
    return True, f"Resumed {request.system or 'every system'}.{rest}"


def _not_paused(cycle: Cycle, name: str) -> str:
    members = [key for key in cycle.pauses if key.startswith(member_name(name, ""))]
    return f"{name} was not paused." + (f" Resume {', '.join(members)} by name." if members else "")


def _rejuvenate(cycle: Cycle, request: Request) -> tuple[bool, str] | None:
    """Opens a rejuvenation, or returns the refusal. Once it is open, the rejuvenation itself replies."""
    name = request.system
    if name is None:
        return False, "Name the system to rejuvenate."
    if cycle.rejuvenation(name):
        if halt := cycle.systems[name].halt:
            state = f"halted: {halt}. `rejuvd resume` tries again at once, and `rejuvd cancel` gives up"
        else:
            state = "under way already"
        return False, f"A rejuvenation of {name} is {state}."
    members = rollout.renewable(cycle, name, modelled_only=False)
    if not members:
        return False, f"{name} has no member to restart: each is stopped, paused, only watched, or being mended."
    rejuvenation = Rejuvenation(
        Cause.OPERATOR,
        _REASON,
        members,
        in_place=() if request.restart else choice.in_place(cycle, name, members, Cause.OPERATOR),
        outside_windows=request.outside_windows,
        request=request.token,
        answer_at_end=request.wait,
    )
    refusal = dry_run.open_for_operator(cycle, name, rejuvenation)
    return (False, refusal) if refusal else None
