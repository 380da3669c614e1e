"""Everything that can stand between a component and its restart. It is asked before each step up to that restart."""

from collections.abc import Callable, Collection, Iterator, Mapping
from itertools import chain

from rejuvd.config.quantities import DAY, counted, format_duration
from rejuvd.config.systems import Order, System
from rejuvd.core.cycle import Turn
from rejuvd.core.messages.fleet_slots import standstill
from rejuvd.core.messages.orders import Cause, Step
from rejuvd.core.messages.samples import Condition
from rejuvd.core.peers import remote_components, slot_requests
from rejuvd.core.rejuvenate import missions
from rejuvd.core.rejuvenate.windows import window_at
from rejuvd.core.state import EVERY_SYSTEM, Alert, Hold, Rejuvenation
from rejuvd.core.track import dependencies
from rejuvd.reliability.memo import remembered
from rejuvd.reliability.tree import has_failed

_has_failed = remembered()(has_failed)  # with shared spares it is a search, and is asked at every tick


def is_down(turn: Turn, name: str) -> bool:
    """Whether restarting it takes nothing out of service."""
    renewal = turn.renewals.get(name)
    return turn.components[name].condition is Condition.FAILED or bool(renewal and renewal.suspect)


def can_be_spared(turn: Turn, name: str) -> bool:
    """Whether every system that it is in stands without it. For one alone, the rest of its group stands in."""
    systems = [turn.settings.systems[key] for key in turn.settings.systems_of[name]]
    tally = turn.news and turn.news.tallies.get(turn.settings.components[name].group or "")
    if tally and tally.size > 1:
        systems = [each for each in systems if name not in each.single_points]
    return not any(_has_failed(each.fails_when, frozenset({name, *_out(turn, each, name, {})})) for each in systems)


def lacks_redundancy(turn: Turn, name: str, system: str) -> bool:
    """Going by what the last checks found."""
    known = turn.systems[system].out_of_service
    return bool(known) and next(_redundancy(turn, name, system, known), None) is not None


def is_needed(turn: Turn, name: str, system: str) -> bool:
    """Whether it has lost its redundancy."""
    return any(hold.alert for hold in _redundancy(turn, name, system, turn.systems[system].out_of_service))


def hold_on(
    turn: Turn, name: str, system: str, rejuvenation: Rejuvenation, out_of_service: Mapping[str, str] | None = None
) -> Hold | None:
    return next(holds_on(turn, name, system, rejuvenation, out_of_service), None)


def holds_on(
    turn: Turn,
    name: str,
    system: str,
    rejuvenation: Rejuvenation,
    out_of_service: Mapping[str, str] | None = None,
    started: Collection[str] = (),
) -> Iterator[Hold]:
    """For a look ahead, `started` names those that are down now and will be up by its turn."""
    rules: tuple[Callable[[], Iterator[Hold]], ...] = (
        lambda: pauses_on(turn, name),
        lambda: _fleet(turn, slot_requests.claims_of(turn.settings, name)),
        lambda: _doubts(turn, name),
        lambda: _windows(turn, name, system, rejuvenation),
        lambda: limits(turn, name),
        lambda: _others_under_way(turn, name, system),
        lambda: _redundancy(turn, name, system, out_of_service or {}, started),
        lambda: _redundancy_over_a_reboot(turn, name),
        lambda: _mission(turn, name),
    )
    return (hold for rule in rules for hold in rule())


def hold_on_all(turn: Turn, name: str, system: str, rejuvenation: Rejuvenation) -> Hold | None:
    """What this host knows to stand against a member on another."""
    tally = turn.news.tallies.get(system) if turn.news and rejuvenation.began is None else None
    halt = [Hold(why, alert=Alert.GROUP_HALTED)] if tally and (why := standstill(system, tally)) else []
    holds = chain(pauses_on(turn, name), _fleet(turn, [system]), _windows(turn, name, system, rejuvenation))
    return next(chain(holds, () if is_down(turn, name) else halt), None)


def in_a_window(turn: Turn, system: str, rejuvenation: Rejuvenation) -> bool:
    return next(_windows(turn, rejuvenation.waiting[0], system, rejuvenation), None) is None


def pauses_on(turn: Turn, name: str) -> Iterator[Hold]:
    if turn.observation.unable:
        yield Hold(turn.observation.unable)
    reboot = turn.settings.components[name].host
    for pauses, where in ((turn.pauses, ""), (turn.fleet_pauses, " across the fleet")):
        for key in (EVERY_SYSTEM, *((*turn.systems, *turn.missions) if reboot else turn.settings.systems_of[name])):
            if key in pauses:
                until = pauses[key]
                yield Hold(f"{key or 'rejuvd'} is paused{where}{f' until {turn.date(until)}' if until else ''}", until)


def _fleet(turn: Turn, claims: Collection[str]) -> Iterator[Hold]:
    if claims and turn.news and turn.news.trouble:
        yield Hold(turn.news.trouble)
    for key in claims:
        if key in turn.settings.spanning and (why := remote_components.disagreement(turn, key)):
            yield Hold(why, alert=Alert.DISAGREEMENT)


def _doubts(turn: Turn, name: str) -> Iterator[Hold]:
    for each in (name, *turn.settings.neighbours_of(name)):
        component, sighting = turn.components[each], turn.sightings.get(each)
        if component.condition is Condition.UNKNOWN or sighting is None:
            yield Hold(f"{each} cannot be read: {component.detail}")
        elif sighting.busy and (each == name or each not in turn.renewals):
            yield Hold(f"{each} is busy: {sighting.busy}")
        elif sighting.refusal and each == name:
            yield Hold(f"{each} cannot be restarted yet: {sighting.refusal}")
    if trigger := dependencies.lacking(turn, name):
        yield Hold(f"{trigger}, which {name} depends on, is down")
    if turn.components[name].condition is Condition.STOPPED:
        yield Hold(f"{name} is stopped, and rejuvd starts nothing that is; start it, or use `rejuvd cancel`")
    if turn.settings.components[name].host:
        yield from (Hold(f"{each} is busy: {seen.busy}") for each, seen in turn.sightings.items() if seen.busy)


def _windows(turn: Turn, name: str, own: str, rejuvenation: Rejuvenation) -> Iterator[Hold]:
    renewal = turn.renewals.get(name)
    failed, suspect = turn.components[name].condition is Condition.FAILED, renewal is not None and renewal.suspect
    if (failed and (suspect or dependencies.is_revived(turn, name))) or (suspect and renewal and renewal.undo):
        return  # what is out of service does not wait for the night
    skew = turn.observation.skew
    for key in turn.settings.systems_of[name]:
        system = turn.settings.systems[key]
        if key == own:
            deadline = turn.systems[key].deadline
            late = rejuvenation.cause is Cause.DEADLINE and deadline is not None and turn.now >= deadline
            excused = rejuvenation.outside_windows or (system.outside_windows and late)
        else:
            excused = system.outside_windows or (rejuvenation.cause is Cause.OPERATOR and rejuvenation.outside_windows)
        if system.windows and not excused and (opens := window_at(system, turn.now + skew).opens - skew) > turn.now:
            yield Hold(f"the next window of {key} opens at {turn.date(opens)}", opens)


def limits(turn: Turn, name: str) -> Iterator[Hold]:
    """The strictest of its systems' limits apply."""
    restarts = turn.components[name].restarts
    systems = [turn.settings.systems[each] for each in turn.settings.systems_of[name]]
    most = min(system.max_per_day for system in systems)
    interval = max(system.min_interval for system in systems)
    if len(restarts) >= most and turn.now < (until := restarts[-most] + DAY):
        had = f"{name} has had its max_per_day of {counted(most, 'restart')}"
        reason = f"{had}; the next is allowed at {turn.date(until)}"
        yield Hold(reason, until, Alert.RESTART_LIMIT)
    # After a restart that went wrong it is the back-off that keeps this distance, and an operator can end that.
    life, renewal = turn.components[name].life, turn.renewals.get(name)
    went_wrong = (renewal and renewal.suspect) or (
        restarts and life and max([life.seen_from, *life.reloads]) < restarts[-1] - 1
    )
    if restarts and not went_wrong and turn.now < (until := restarts[-1] + interval):
        yield Hold(f"{name} was restarted less than its min_interval of {format_duration(interval)} ago", until)


def _others_under_way(turn: Turn, name: str, system: str) -> Iterator[Hold]:
    """One at a time among the members of a system, replicas and modules. A reboot waits for all, and all for it."""
    component = turn.settings.components[name]
    parallel = turn.settings.systems[system].order is Order.PARALLEL
    missions_of = turn.settings.mission_of
    for other, renewal in turn.renewals.items():
        theirs = turn.settings.components.get(other)
        if other == name:
            if renewal.system != system or renewal.locator != component.locator:
                yield Hold(f"{name} is being renewed for {renewal.system}")
        elif theirs and (
            component.host
            or theirs.host
            or (name in missions_of and missions_of[name] == missions_of.get(other))
            or not set(component.families).isdisjoint(theirs.families)
            or not set(turn.settings.systems_of[name]).isdisjoint(turn.settings.systems_of[other])
        ):
            if renewal.suspect and not is_down(turn, name):
                yield Hold(f"{other} has not come back healthy")
            elif renewal.step is not Step.HALTED and not (parallel and renewal.system == system):
                yield Hold(f"{other} is being renewed")


def _redundancy(
    turn: Turn, name: str, own: str, out_of_service: Mapping[str, str], started: Collection[str] = ()
) -> Iterator[Hold]:
    if is_down(turn, name):
        return
    for key in turn.settings.systems_of[name]:
        system = turn.settings.systems[key]
        if name in system.single_points or (key == own and system.order is Order.PARALLEL):
            continue
        down = {each: why for each, why in _out(turn, system, name, out_of_service).items() if each not in started}
        if _has_failed(system.fails_when, frozenset({name, *down})):
            causes = "; ".join(f"{each} {why}" for each, why in down.items())
            passing = any(_is_being_renewed(turn, each) for each in down)
            yield Hold(f"{key} cannot do without {name}: {causes}", alert=None if passing else Alert.NO_REDUNDANCY)


def _redundancy_over_a_reboot(turn: Turn, name: str) -> Iterator[Hold]:
    """A system that spans hosts goes on while this one reboots, unless it has lost what it needs for that."""
    for key, lost in (
        slot_requests.spanning_with(turn.settings, name).items() if turn.settings.components[name].host else ()
    ):
        system = turn.settings.systems[key]
        down = {each: why for each, why in _out(turn, system, name, {}).items() if each not in lost}
        if not _has_failed(system.fails_when, lost) and _has_failed(system.fails_when, lost.union(down)):
            causes = "; ".join(f"{each} {why}" for each, why in down.items())
            yield Hold(f"{key} cannot do without this host: {causes}", alert=Alert.NO_REDUNDANCY)


def _is_being_renewed(turn: Turn, name: str) -> bool:
    mirror = turn.components[name].mirror
    return name in turn.renewals or bool(mirror and mirror.step)


def _mission(turn: Turn, name: str) -> Iterator[Hold]:
    if not is_down(turn, name) and (mission := missions.needer_of(turn, name)):
        yield Hold(f"the mission {mission} would have too few modules without {name}", alert=Alert.NO_REDUNDANCY)
    elif not is_down(turn, name) and (mission := missions.user_of(turn, name)) and turn.missions[mission].setbacks:
        yield Hold(f"the mission {mission} cannot be reconfigured without {name}, since its apply fails")


def _out(turn: Turn, system: System, but: str, out_of_service: Mapping[str, str]) -> dict[str, str]:
    return {each: why for each in system.members if each != but and (why := _why_out(turn, each, out_of_service))}


def _why_out(turn: Turn, name: str, out_of_service: Mapping[str, str]) -> str | None:
    condition = turn.components[name].condition
    if _is_being_renewed(turn, name):
        return "is being renewed"
    if turn.components[name].mirror and (seen := turn.sightings.get(name)) and seen.unproven:
        return f"is {seen.unproven}"  # a member on this host is asked at each check
    return out_of_service.get(name) if condition is Condition.UP else f"is {condition}"
