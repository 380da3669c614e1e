"""What an operator can ask for: a pause, its end, and a rejuvenation."""

from dataclasses import replace

from rejuvd.config.faults import choices
from rejuvd.core import sequence
from rejuvd.core.kinds import Kind
from rejuvd.core.messages import Reply, Request, Verb
from rejuvd.core.state import EVERY_SYSTEM, Cause, Rejuvenation
from rejuvd.core.turn import Turn

_REASON = "an operator asked for it"


def handle(turn: Turn, request: Request) -> None:
    if request.system is not None and request.system not in turn.systems:
        answer: tuple[bool, str] | None = False, unknown_system(request.system, list(turn.systems))
    else:
        answer = {Verb.PAUSE: _pause, Verb.RESUME: _resume, Verb.REJUVENATE: _rejuvenate}[request.verb](turn, request)
    if answer:
        turn.replies.append(Reply(request.token, *answer))


def unknown_system(name: str, known: list[str]) -> str:
    return f"No system is named {name!r}.{choices(name, known)}"


def end_pauses(turn: Turn) -> None:
    for key, until in list(turn.pauses.items()):
        if until is not None and turn.now >= until:
            del turn.pauses[key]
            turn.record(Kind.RESUME, "the pause has run out", key or None)


def _pause(turn: Turn, request: Request) -> tuple[bool, str]:
    until = None if request.duration is None else turn.now + request.duration
    turn.pauses[request.system or EVERY_SYSTEM] = until
    end = "until it is resumed" if until is None else f"until {turn.date(until)}"
    turn.record(Kind.PAUSE, f"an operator paused it {end}", request.system)
    return True, f"Paused {request.system or 'every system'} {end}."


def _resume(turn: Turn, request: Request) -> tuple[bool, str]:
    """Also ends a back-off, for an operator who has mended its cause."""
    if request.system and EVERY_SYSTEM in turn.pauses:
        return False, "Every system is paused. Run `rejuvd resume` without a name."
    chosen = [request.system] if request.system else [EVERY_SYSTEM, *turn.systems]
    paused = [key for key in chosen if key in turn.pauses]
    backing_off = [key for key in chosen if key and turn.systems[key].halt and turn.systems[key].retry]
    for key in paused:
        del turn.pauses[key]
    for key in backing_off:
        turn.update_system(key, retry=None, setbacks=0)
    if not paused and not backing_off:
        return True, f"{request.system} was not paused." if request.system else "Nothing was paused."
    turn.record(Kind.RESUME, "an operator resumed it", request.system)
    return True, f"Resumed {request.system or 'every system'}."


def _rejuvenate(turn: Turn, request: Request) -> tuple[bool, str] | None:
    """Once it is open, the rejuvenation itself replies."""
    name = request.system
    if name is None:
        return False, "Name the system to rejuvenate."
    if turn.rejuvenation(name):
        halt = turn.systems[name].halt
        state = f"halted: {halt}. `rejuvd resume` tries again at once" if halt else "under way already"
        return False, f"A rejuvenation of {name} is {state}."
    members = sequence.renewable(turn, name, modelled_only=False)
    if not members:
        return False, f"{name} has no member to restart: each is stopped, only watched, or being mended by systemd."
    if turn.settings.daemon.dry_run:
        turn.record(Kind.WOULD_REJUVENATE, f"would restart {', '.join(members)}: {_REASON}", name)
        return False, f"This is a dry run, so nothing is restarted. It would have been {', '.join(members)}."
    rejuvenation = Rejuvenation(Cause.OPERATOR, _REASON, members, outside_windows=request.outside_windows)
    turn.update_system(name, retry=None)
    hold = sequence.try_to_open(turn, name, replace(rejuvenation, request=request.token, answer_at_end=request.wait))
    return (False, f"{name} cannot be rejuvenated now: {hold.reason}.") if hold else None
