"""Everything that can stand between a component and its restart. It is asked before each step up to that restart."""

from collections.abc import Callable, Collection, Iterator, Mapping
from itertools import chain

from rejuvd.config.quantities import DAY, counted, format_duration
from rejuvd.config.systems import Order, System
from rejuvd.core.cycle import Cycle
from rejuvd.core.messages.fleet_slots import why_halted
from rejuvd.core.messages.orders import Cause, Step
from rejuvd.core.messages.samples import Condition
from rejuvd.core.peers import remote_components, slot_requests
from rejuvd.core.rejuvenate import missions
from rejuvd.core.rejuvenate.remedies.registry import remedy_of
from rejuvd.core.rejuvenate.windows import window_at
from rejuvd.core.state import EVERY_SYSTEM, Alert, Hold, Rejuvenation
from rejuvd.core.track import dependencies
from rejuvd.reliability.memo import remembered
from rejuvd.reliability.tree import has_failed

_has_failed = remembered()(has_failed)  # with shared spares it is a search, and is asked at every tick


def is_down(cycle: Cycle, name: str) -> bool:
    """Whether restarting it takes nothing out of service."""
    renewal = cycle.renewals.get(name)
    return cycle.components[name].condition is Condition.FAILED or bool(renewal and renewal.suspect)


def can_be_spared(cycle: Cycle, name: str) -> bool:
    """Whether every system that it is in stands without it. For one alone, the rest of its group stands in."""
    systems = [cycle.settings.systems[key] for key in cycle.settings.systems_of[name]]
    group_status = cycle.fleet_view and cycle.fleet_view.group_statuses.get(cycle.settings.components[name].group or "")
    if group_status and group_status.size > 1:
        systems = [each for each in systems if name not in each.single_points]
    return not any(_has_failed(each.fails_when, frozenset({name, *_out(cycle, each, name, {})})) for each in systems)


def lacks_redundancy(cycle: Cycle, name: str, system: str) -> bool:
    """Going by what the last checks found."""
    known = cycle.systems[system].out_of_service
    return bool(known) and next(_redundancy(cycle, name, system, known), None) is not None


def is_needed(cycle: Cycle, name: str, system: str) -> bool:
    """Whether it has lost its redundancy."""
    return any(hold.alert for hold in _redundancy(cycle, name, system, cycle.systems[system].out_of_service))


def hold_on(
    cycle: Cycle, name: str, system: str, rejuvenation: Rejuvenation, out_of_service: Mapping[str, str] | None = None
) -> Hold | None:
    return next(holds_on(cycle, name, system, rejuvenation, out_of_service), None)


def holds_on(
    cycle: Cycle,
    name: str,
    system: str,
    rejuvenation: Rejuvenation,
    out_of_service: Mapping[str, str] | None = None,
    started: Collection[str] = (),
) -> Iterator[Hold]:
    """For a look ahead, `started` names those that are down now and will be up by its turn."""
    rules: tuple[Callable[[], Iterator[Hold]], ...] = (
        lambda: pauses_on(cycle, name),
        lambda: _fleet(cycle, slot_requests.claims_of(cycle.settings, name)),
        lambda: _unknown_remedy(cycle, system),
        lambda: _doubts(cycle, name),
        lambda: _windows(cycle, name, system, rejuvenation),
        lambda: limits(cycle, name),
        lambda: _others_under_way(cycle, name, system),
        lambda: _redundancy(cycle, name, system, out_of_service or {}, started),
        lambda: _redundancy_over_a_reboot(cycle, name),
        lambda: _mission(cycle, name),
    )
    return (hold for rule in rules for hold in rule())


def hold_on_all(cycle: Cycle, name: str, system: str, rejuvenation: Rejuvenation) -> Hold | None:
    """What this host knows to stand against a member on another."""
    group_status = (
        cycle.fleet_view.group_statuses.get(system) if cycle.fleet_view and rejuvenation.began is None else None
    )
    halt = [Hold(why, alert=Alert.GROUP_HALTED)] if group_status and (why := why_halted(system, group_status)) else []
    holds = chain(pauses_on(cycle, name), _fleet(cycle, [system]), _windows(cycle, name, system, rejuvenation))
    return next(chain(holds, () if is_down(cycle, name) else halt), None)


def in_a_window(cycle: Cycle, system: str, rejuvenation: Rejuvenation) -> bool:
    return next(_windows(cycle, rejuvenation.waiting[0], system, rejuvenation), None) is None


def pauses_on(cycle: Cycle, name: str) -> Iterator[Hold]:
    if cycle.unable:
        yield Hold(cycle.unable)
    reboot = cycle.settings.components[name].host
    for pauses, where in ((cycle.pauses, ""), (cycle.fleet_pauses, " across the fleet")):
        for key in (EVERY_SYSTEM, *((*cycle.systems, *cycle.missions) if reboot else cycle.settings.systems_of[name])):
            if key in pauses:
                until = pauses[key]
                yield Hold(f"{key or 'rejuvd'} is paused{where}{f' until {cycle.date(until)}' if until else ''}", until)


def _fleet(cycle: Cycle, claims: Collection[str]) -> Iterator[Hold]:
    if claims and cycle.fleet_view and cycle.fleet_view.trouble:
        yield Hold(cycle.fleet_view.trouble)
    for key in claims:
        if key in cycle.settings.spanning and (why := remote_components.disagreement(cycle, key)):
            yield Hold(why, alert=Alert.DISAGREEMENT)


def _unknown_remedy(cycle: Cycle, name: str) -> Iterator[Hold]:
    system = cycle.settings.systems[name]
    if remedy_of(system) is None:
        yield Hold(f"rejuvd has no remedy of the kind {system.remedy}")


def _doubts(cycle: Cycle, name: str) -> Iterator[Hold]:
    for each in (name, *cycle.settings.neighbours_of(name)):
        component, status = cycle.components[each], cycle.statuses.get(each)
        if component.condition is Condition.UNKNOWN or status is None:
            yield Hold(f"{each} cannot be read: {component.detail}")
        elif status.busy and (each == name or each not in cycle.renewals):
            yield Hold(f"{each} is busy: {status.busy}")
        elif status.refusal and each == name:
            yield Hold(f"{each} cannot be restarted yet: {status.refusal}")
    if trigger := dependencies.down_dependency(cycle, name):
        yield Hold(f"{trigger}, which {name} depends on, is down")
    if cycle.components[name].condition is Condition.STOPPED:
        yield Hold(f"{name} is stopped, and rejuvd starts nothing that is; start it, or use `rejuvd cancel`")
    if cycle.settings.components[name].host:
        yield from (Hold(f"{each} is busy: {seen.busy}") for each, seen in cycle.statuses.items() if seen.busy)


def _windows(cycle: Cycle, name: str, own: str, rejuvenation: Rejuvenation) -> Iterator[Hold]:
    renewal = cycle.renewals.get(name)
    failed, suspect = cycle.components[name].condition is Condition.FAILED, renewal is not None and renewal.suspect
    if (failed and (suspect or dependencies.is_revived(cycle, name))) or (suspect and renewal and renewal.undo):
        return  # what is out of service does not wait for the night
    skew = cycle.skew
    for key in cycle.settings.systems_of[name]:
        system = cycle.settings.systems[key]
        if key == own:
            deadline = cycle.systems[key].deadline
            late = rejuvenation.cause is Cause.DEADLINE and deadline is not None and cycle.now >= deadline
            excused = rejuvenation.outside_windows or (system.outside_windows and late)
        else:
            excused = system.outside_windows or (rejuvenation.cause is Cause.OPERATOR and rejuvenation.outside_windows)
        if system.windows and not excused and (opens := window_at(system, cycle.now + skew).opens - skew) > cycle.now:
            yield Hold(f"the next window of {key} opens at {cycle.date(opens)}", opens)


def limits(cycle: Cycle, name: str) -> Iterator[Hold]:
    """The strictest of its systems' limits apply."""
    restarts = cycle.components[name].restarts
    systems = [cycle.settings.systems[each] for each in cycle.settings.systems_of[name]]
    most = min(system.max_per_day for system in systems)
    interval = max(system.min_interval for system in systems)
    if len(restarts) >= most and cycle.now < (until := restarts[-most] + DAY):
        had = f"{name} has had its max_per_day of {counted(most, 'restart')}"
        reason = f"{had}; the next is allowed at {cycle.date(until)}"
        yield Hold(reason, until, Alert.RESTART_LIMIT)
    # After a restart that went wrong it is the back-off that keeps this distance, and an operator can end that.
    life, renewal = cycle.components[name].life, cycle.renewals.get(name)
    went_wrong = (renewal and renewal.suspect) or (
        restarts and life and max([life.seen_from, *life.reloads]) < restarts[-1] - 1
    )
    if restarts and not went_wrong and cycle.now < (until := restarts[-1] + interval):
        yield Hold(f"{name} was restarted less than its min_interval of {format_duration(interval)} ago", until)


def _others_under_way(cycle: Cycle, name: str, system: str) -> Iterator[Hold]:
    """One at a time among the members of a system, replicas and modules. A reboot waits for all, and all for it."""
    component = cycle.settings.components[name]
    parallel = cycle.settings.systems[system].order is Order.PARALLEL
    missions_of = cycle.settings.mission_of
    for other, renewal in cycle.renewals.items():
        theirs = cycle.settings.components.get(other)
        if other == name:
            if renewal.system != system or renewal.locator != component.locator:
                yield Hold(f"{name} is being renewed for {renewal.system}")
        elif theirs and (
            component.host
            or theirs.host
            or (name in missions_of and missions_of[name] == missions_of.get(other))
            or not set(component.families).isdisjoint(theirs.families)
            or not set(cycle.settings.systems_of[name]).isdisjoint(cycle.settings.systems_of[other])
        ):
            if renewal.suspect and not is_down(cycle, name):
                yield Hold(f"{other} has not come back healthy")
            elif renewal.step is not Step.HALTED and not (parallel and renewal.system == system):
                yield Hold(f"{other} is being renewed")


def _redundancy(
    cycle: Cycle, name: str, own: str, out_of_service: Mapping[str, str], started: Collection[str] = ()
) -> Iterator[Hold]:
    if is_down(cycle, name):
        return
    for key in cycle.settings.systems_of[name]:
        system = cycle.settings.systems[key]
        if name in system.single_points or (key == own and system.order is Order.PARALLEL):
            continue
        down = {each: why for each, why in _out(cycle, system, name, out_of_service).items() if each not in started}
        if _has_failed(system.fails_when, frozenset({name, *down})):
            causes = "; ".join(f"{each} {why}" for each, why in down.items())
            passing = any(_is_being_renewed(cycle, each) for each in down)
            yield Hold(f"{key} cannot do without {name}: {causes}", alert=None if passing else Alert.NO_REDUNDANCY)


def _redundancy_over_a_reboot(cycle: Cycle, name: str) -> Iterator[Hold]:
    """A system that spans hosts goes on while this one reboots, unless it has lost what it needs for that."""
    for key, lost in (
        slot_requests.spanning_with(cycle.settings, name).items() if cycle.settings.components[name].host else ()
    ):
        system = cycle.settings.systems[key]
        down = {each: why for each, why in _out(cycle, system, name, {}).items() if each not in lost}
        if not _has_failed(system.fails_when, lost) and _has_failed(system.fails_when, lost.union(down)):
            causes = "; ".join(f"{each} {why}" for each, why in down.items())
            yield Hold(f"{key} cannot do without this host: {causes}", alert=Alert.NO_REDUNDANCY)


def _is_being_renewed(cycle: Cycle, name: str) -> bool:
    remote = cycle.components[name].remote
    return name in cycle.renewals or bool(remote and remote.step)


def _mission(cycle: Cycle, name: str) -> Iterator[Hold]:
    if not is_down(cycle, name) and (mission := missions.mission_needing(cycle, name)):
        yield Hold(f"the mission {mission} would have too few modules without {name}", alert=Alert.NO_REDUNDANCY)
    elif (
        not is_down(cycle, name)
        and (mission := missions.mission_using(cycle, name))
        and cycle.missions[mission].failed_steps
    ):
        yield Hold(f"the mission {mission} cannot be reconfigured without {name}, since its apply fails")


def _out(cycle: Cycle, system: System, but: str, out_of_service: Mapping[str, str]) -> dict[str, str]:
    return {each: why for each in system.members if each != but and (why := _why_out(cycle, each, out_of_service))}


def _why_out(cycle: Cycle, name: str, out_of_service: Mapping[str, str]) -> str | None:
    condition = cycle.components[name].condition
    if _is_being_renewed(cycle, name):
        return "is being renewed"
    if cycle.components[name].remote and (seen := cycle.statuses.get(name)) and seen.unproven:
        return f"is {seen.unproven}"  # a member on this host is asked at each check
    return out_of_service.get(name) if condition is Condition.UP else f"is {condition}"
