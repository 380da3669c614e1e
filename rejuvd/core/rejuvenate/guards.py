"""Everything that can stand between a component and its restart. It is asked before each step up to that restart."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import replace
from itertools import chain

from rejuvd.config.settings import Settings
from rejuvd.config.systems import Order, System
from rejuvd.core.cycle import Cycle
from rejuvd.core.messages.fleet_slots import why_halted
from rejuvd.core.messages.orders import Cause, Step
from rejuvd.core.messages.samples import Condition
from rejuvd.core.peers import remote_components, slot_requests
from rejuvd.core.rejuvenate import collateral, limits, missions
from rejuvd.core.rejuvenate.remedies.registry import REMEDIES
from rejuvd.core.rejuvenate.windows import blackout_at, next_open, window_at
from rejuvd.core.state import EVERY_SYSTEM, Alert, Hold, Rejuvenation
from rejuvd.core.track import cold_spares, dependencies, freezes, ladder, sets
from rejuvd.reliability.memo import remembered
from rejuvd.reliability.tree import failure_verdict

_verdict = remembered()(failure_verdict)  # with shared spares it is a search, and is asked at every tick


def is_down(cycle: Cycle, name: str) -> bool:
    """Says whether a restart of the component takes nothing out of service, because it has failed or is suspect."""
    renewal = cycle.renewals.get(name)
    return cycle.components[name].condition is Condition.FAILED or bool(renewal and renewal.suspect)


def can_be_spared(cycle: Cycle, name: str) -> bool:
    """Says whether every system that the component is in stands without it.

    Where a system has no redundancy for it by design, the rest of its group in the fleet stands in.
    """
    systems = [cycle.settings.systems[key] for key in cycle.settings.systems_of[name]]
    group_status = cycle.fleet_view and cycle.fleet_view.group_statuses.get(cycle.settings.components[name].group or "")
    if group_status and group_status.size > 1:
        systems = [system for system in systems if name not in system.single_points]
    return all(
        _verdict(system.fails_when, frozenset({name, *_members_out(cycle, system, name, {})})) is False
        for system in systems
    )


def lacks_redundancy(cycle: Cycle, name: str, system: str) -> bool:
    """Says whether a system would fail without the component, going by what the last checks found.

    It says no unless those checks found some member out of service.
    """
    out_of_service = cycle.systems[system].out_of_service
    return bool(out_of_service) and next(_redundancy(cycle, name, system, out_of_service), None) is not None


def is_needed(cycle: Cycle, name: str, system: str) -> bool:
    """Says whether the component has lost its redundancy, and not just while another member is being renewed."""
    return any(hold.alert for hold in _redundancy(cycle, name, system, cycle.systems[system].out_of_service))


def hold_on(
    cycle: Cycle, name: str, system: str, rejuvenation: Rejuvenation, out_of_service: Mapping[str, str] | None = None
) -> Hold | None:
    """Returns the first thing that stands against a restart of the component now, or None if nothing does."""
    return next(holds_on(cycle, name, system, rejuvenation, out_of_service), None)


def holds_on(
    cycle: Cycle,
    name: str,
    system: str,
    rejuvenation: Rejuvenation,
    out_of_service: Mapping[str, str] | None = None,
    started: Collection[str] = (),
) -> Iterator[Hold]:
    """Yields everything that stands against a restart of the component now.

    `out_of_service` has the peers that a check has found out of service. For a look ahead, `started` names the members
    that are down now and will be up by this one's turn.
    """
    rules: tuple[Callable[[], Iterator[Hold]], ...] = (
        lambda: pauses_on(cycle, name),
        lambda: _fleet(cycle, slot_requests.claims_of(cycle.settings, name)),
        lambda: _remedies(cycle, name, system, rejuvenation),
        lambda: _doubts(cycle, name),
        lambda: _doubts_before_a_reboot(cycle, name),
        lambda: _windows(cycle, name, system, rejuvenation),
        lambda: limits.holds_on(cycle, name),
        lambda: _others_under_way(cycle, name, system),
        lambda: _settling(cycle, name),
        lambda: _redundancy(cycle, name, system, out_of_service or {}, started),
        lambda: _just_left_alone(cycle, name, rejuvenation),
        lambda: _redundancy_over_a_reboot(cycle, name),
        lambda: _collateral(cycle, name, system, rejuvenation, out_of_service or {}),
        lambda: _mission(cycle, name),
    )
    return (hold for rule in rules for hold in rule())


def hold_on_remote(cycle: Cycle, name: str, system: str, rejuvenation: Rejuvenation) -> Hold | None:
    """Returns the first thing that this host knows to stand against a member on another host, if any."""
    group_status = None
    if cycle.fleet_view and rejuvenation.began is None:
        group_status = cycle.fleet_view.group_statuses.get(system)
    halt = [Hold(why, alert=Alert.GROUP_HALTED)] if group_status and (why := why_halted(system, group_status)) else []
    holds = chain(pauses_on(cycle, name), _fleet(cycle, [system]), _windows(cycle, name, system, rejuvenation))
    return next(chain(holds, () if is_down(cycle, name) else halt), None)


def in_a_window(cycle: Cycle, system: str, rejuvenation: Rejuvenation) -> bool:
    """Says whether the windows let the first waiting member of the rejuvenation be restarted now."""
    return next(_windows(cycle, rejuvenation.waiting[0], system, rejuvenation), None) is None


def pauses_on(cycle: Cycle, name: str) -> Iterator[Hold]:
    """Yields a hold if rejuvd is unable or not allowed to act, and one for each pause that covers the component.

    Every pause covers a reboot.
    """
    if cycle.unable:
        yield Hold(cycle.unable)
    if cycle.settings.components[name].watch_only:
        yield Hold(why_only_watched(name))
    reboot = cycle.settings.components[name].host
    everything = (cycle.systems, cycle.missions, cycle.sets, cycle.settings.set_of) if reboot else ()
    covering = chain(*everything) if reboot else (*cycle.settings.systems_of[name], *cycle.own_pauses(name))
    keys = dict.fromkeys((EVERY_SYSTEM, *covering))
    for pauses, where in ((cycle.pauses, ""), (cycle.fleet_pauses, " across the fleet")):
        for key in keys:
            if key in pauses:
                until = pauses[key]
                yield Hold(f"{key or 'rejuvd'} is paused{where}{f' until {cycle.date(until)}' if until else ''}", until)


def why_only_watched(name: str) -> str:
    return f"{name} is watch_only, so rejuvd never acts on it"


def _fleet(cycle: Cycle, claims: Collection[str]) -> Iterator[Hold]:
    """Yields a hold if slots are needed and etcd cannot be used, and one for each system whose hosts disagree."""
    if claims and cycle.fleet_view and cycle.fleet_view.trouble:
        yield Hold(cycle.fleet_view.trouble)
    for key in claims:
        if key in cycle.settings.spanning and (why := remote_components.disagreement(cycle, key)):
            yield Hold(why, alert=Alert.DISAGREEMENT)


def _remedies(cycle: Cycle, name: str, system: str, rejuvenation: Rejuvenation) -> Iterator[Hold]:
    """Yields a hold for a remedy of an unknown kind, and for a restart that the component's remedies leave out.

    One that has died is started all the same, where there is a way to.
    """
    for remedy in ladder.remedies_of(cycle, name, system):
        if remedy.kind not in REMEDIES:
            yield Hold(f"rejuvd has no remedy of the kind {remedy.kind}")
    if ladder.may_be_restarted(cycle, name) or cycle.before.instant or cold_spares.is_at_rest(cycle, name):
        return
    component, is_in_place = cycle.settings.components[name], name in rejuvenation.in_place and not is_down(cycle, name)
    can_be_started = cycle.components[name].condition is Condition.FAILED and (component.restartable or component.start)
    is_unread = cycle.components[name].condition is Condition.UNKNOWN  # which has a hold of its own
    if not is_in_place and not can_be_started and not is_unread:
        yield Hold(f"only a restart is left for {name}, and its remedies have none")


def _settling(cycle: Cycle, name: str) -> Iterator[Hold]:
    """Yields a hold for each of the component's systems in which another member is back for less than `settle`."""
    renewal = cycle.renewals.get(name)
    if is_down(cycle, name) or (renewal and renewal.leaving):
        return
    for key in cycle.settings.systems_of[name]:
        system = cycle.settings.systems[key]
        for member in system.members if system.settle and not cycle.before.instant else ():
            back = cycle.components[member].back_in_service
            if member != name and back is not None and cycle.now < back + system.settle:
                yield Hold(f"{key} settles after the renewal of {member}", back + system.settle)


def _doubts(cycle: Cycle, name: str) -> Iterator[Hold]:
    """Yields a hold for each doubt about the component or those around it: unread, busy, frozen, down or stopped."""
    for member in (name, *cycle.settings.neighbours_of(name)):
        component, status = cycle.components[member], cycle.statuses.get(member)
        if component.condition is Condition.UNKNOWN or status is None:
            yield Hold(f"{member} cannot be read: {component.detail}")
        elif status.busy and (member == name or member not in cycle.renewals):
            yield Hold(f"{member} is busy: {status.busy}")
        elif status.refusal and member == name and name not in cycle.settings.cold_gate_of:
            yield Hold(f"{member} cannot be restarted yet: {status.refusal}")
    if why := freezes.why_frozen(cycle, name):
        yield Hold(why)
    if trigger := dependencies.down_dependency(cycle, name):
        yield Hold(f"{trigger}, which {name} depends on, is down")
    if cycle.components[name].condition is Condition.STOPPED and not cold_spares.awaits_promotion(cycle, name):
        yield Hold(f"{name} is stopped, and rejuvd starts nothing that is; start it, or use `rejuvd cancel`")


def _doubts_before_a_reboot(cycle: Cycle, name: str) -> Iterator[Hold]:
    """Yields a hold for each component that someone else is at work on, if this one is the host."""
    if cycle.settings.components[name].host:
        for other, status in cycle.statuses.items():
            if status.busy:
                yield Hold(f"{other} is busy: {status.busy}")
            elif why := freezes.why_frozen(cycle, other):
                yield Hold(why)


def _windows(cycle: Cycle, name: str, own_system: str, rejuvenation: Rejuvenation) -> Iterator[Hold]:
    """Yields a hold for each of the component's systems that has a blackout now, or whose windows are closed."""
    renewal = cycle.renewals.get(name)
    failed, suspect = cycle.components[name].condition is Condition.FAILED, renewal is not None and renewal.suspect
    failed = failed or cold_spares.awaits_promotion(cycle, name)
    if (failed and (suspect or dependencies.is_revived(cycle, name))) or (suspect and renewal and renewal.undo):
        return  # what is out of service does not wait for the night
    skew, is_urgent = cycle.skew, rejuvenation.cause is Cause.RULE and rejuvenation.outside_windows
    for key in cycle.settings.systems_of[name]:
        system = cycle.settings.systems[key]
        if key == own_system:
            deadline = cycle.systems[key].deadline
            late = rejuvenation.cause is Cause.DEADLINE and deadline is not None and cycle.now >= deadline
            excused = rejuvenation.outside_windows or (system.outside_windows and late)
        else:
            is_ordered = rejuvenation.cause in (Cause.OPERATOR, Cause.RULE)
            excused = system.outside_windows or (is_ordered and rejuvenation.outside_windows)
        if not is_urgent and not failed and (blackout := blackout_at(system, cycle.now + skew)):
            opens = (blackout.closes if excused else next_open(system, blackout.closes)) - skew
            yield Hold(f"{key} has a blackout until {cycle.date(blackout.closes - skew)}", opens)
        elif system.windows and not excused and (opens := window_at(system, cycle.now + skew).opens - skew) > cycle.now:
            yield Hold(f"the next window of {key} opens at {cycle.date(opens)}", opens)


def _others_under_way(cycle: Cycle, name: str, system: str) -> Iterator[Hold]:
    """Yields a hold for each renewal that this one must wait for.

    They go one at a time among the members of a system, replicas and modules. A reboot waits for all, and all for it.
    """
    component = cycle.settings.components[name]
    parallel = cycle.settings.systems[system].order is Order.PARALLEL
    going_down = collateral.going_down(cycle, name)
    for other, renewal in cycle.renewals.items():
        if other == name:
            if renewal.system != system or renewal.locator != component.locator:
                yield Hold(f"{name} is being renewed for {renewal.system}")
        elif other in cycle.settings.components and any(
            _take_turns(cycle.settings, ours, theirs)
            for ours in going_down
            for theirs in collateral.going_down(cycle, other)
        ):
            if renewal.suspect and not is_down(cycle, name):
                yield Hold(f"{other} has not come back healthy")
            elif renewal.step is not Step.HALTED and not (parallel and renewal.system == system):
                yield Hold(f"{other} is being renewed")


def _take_turns(settings: Settings, name: str, other: str) -> bool:
    """Says whether these two components must not be down together."""
    component, other_component = settings.components[name], settings.components[other]
    return bool(
        component.host
        or other_component.host
        or (name in settings.mission_of and settings.mission_of[name] == settings.mission_of.get(other))
        or not set(component.families).isdisjoint(other_component.families)
        or not set(settings.systems_of[name]).isdisjoint(settings.systems_of[other])
    )


def _redundancy(
    cycle: Cycle, name: str, own_system: str, out_of_service: Mapping[str, str], started: Collection[str] = ()
) -> Iterator[Hold]:
    """Yields a hold for each system that has redundancy for the component by design, but would now fail without it."""
    if is_down(cycle, name):
        return
    for key in cycle.settings.systems_of[name]:
        system = cycle.settings.systems[key]
        if name in system.single_points or (key == own_system and system.order is Order.PARALLEL):
            continue
        down = {
            member: why
            for member, why in _members_out(cycle, system, name, out_of_service).items()
            if member not in started
        }
        if (verdict := _verdict(system.fails_when, frozenset({name, *down}))) is not False:
            causes = "; ".join(f"{member} {why}" for member, why in down.items())
            passing = any(_is_being_renewed(cycle, member) for member in down)
            needs = "cannot do" if verdict else "shares spares in too many ways to tell if it can do"
            yield Hold(f"{key} {needs} without {name}: {causes}", alert=None if passing else Alert.NO_REDUNDANCY)


def _just_left_alone(cycle: Cycle, name: str, rejuvenation: Rejuvenation) -> Iterator[Hold]:
    """Yields a hold for a while after the others have left the member's set, in case they are only being replaced."""
    until = sets.alone_until(cycle, name)
    if until is not None and rejuvenation.cause is not Cause.OPERATOR and not is_down(cycle, name):
        why = f"{name} has had no redundancy since its set shrank, and is left alone until {cycle.date(until)}"
        yield Hold(why, until, Alert.NO_REDUNDANCY)


def _redundancy_over_a_reboot(cycle: Cycle, name: str) -> Iterator[Hold]:
    """Yields a hold for each system that spans hosts and has lost what it needs to go on while this one reboots."""
    if cycle.settings.components[name].host:
        yield from _redundancy_for(cycle, "this host", slot_requests.spanning_with(cycle.settings, name), {})


def _redundancy_for(
    cycle: Cycle, what: str, losses: Mapping[str, frozenset[str]], out_of_service: Mapping[str, str]
) -> Iterator[Hold]:
    """Yields a hold for each system that could lose these members at once by design, but cannot now."""
    for key, lost in losses.items():
        system = cycle.settings.systems[key]
        out = _members_out(cycle, system, "", out_of_service)
        down = {member: why for member, why in out.items() if member not in lost}
        if not _verdict(system.fails_when, lost) and _verdict(system.fails_when, lost.union(down)) is not False:
            causes = "; ".join(f"{member} {why}" for member, why in down.items())
            yield Hold(f"{key} cannot do without {what}: {causes}", alert=Alert.NO_REDUNDANCY)


def lasting_objection(cycle: Cycle, name: str) -> Iterator[Hold]:
    """Yields a hold if the component cannot be restarted for as long as systemd would restart others with it."""
    others = collateral.restarted_with(cycle, name)
    if others and (why := collateral.objection(cycle.settings, name, others)):
        yield Hold(why, alert=Alert.NO_REDUNDANCY)


def _collateral(
    cycle: Cycle, name: str, system: str, rejuvenation: Rejuvenation, out_of_service: Mapping[str, str]
) -> Iterator[Hold]:
    """Yields what stands against the restart of the other components that systemd would restart with this one."""
    status = cycle.statuses.get(name)
    if status is None or not status.takes_down or (name in rejuvenation.in_place and not is_down(cycle, name)):
        return
    others = collateral.restarted_with(cycle, name)
    for other in status.takes_down:
        if other not in others and (why := freezes.why_frozen(cycle, other)):
            yield Hold(f"systemd would restart {other} with {name}, and {why}")
    yield from lasting_objection(cycle, name)
    for other in others:
        windows = _windows(cycle, other, system, rejuvenation)
        reached = (limit.hold for limit in limits.reached(cycle, other, renewed=name))
        for hold in chain(pauses_on(cycle, other), _doubts(cycle, other), windows, reached):
            yield replace(hold, reason=f"systemd would restart {other} with {name}, and {hold.reason}")
    what = f"the members that systemd would restart with {name}"
    yield from _redundancy_for(cycle, what, collateral.losses(cycle.settings, name, others), out_of_service)


def _is_being_renewed(cycle: Cycle, name: str) -> bool:
    remote = cycle.components[name].remote
    return name in cycle.renewals or bool(remote and remote.step)


def _mission(cycle: Cycle, name: str) -> Iterator[Hold]:
    """Yields a hold if a mission cannot do, or cannot be reconfigured, without this module."""
    if is_down(cycle, name):
        return
    if mission := missions.mission_needing(cycle, name):
        yield Hold(f"the mission {mission} would have too few modules without {name}", alert=Alert.NO_REDUNDANCY)
    elif (mission := missions.mission_using(cycle, name)) and cycle.missions[mission].failed_steps:
        yield Hold(f"the mission {mission} cannot be reconfigured without {name}, since its apply fails")


def _members_out(cycle: Cycle, system: System, but: str, out_of_service: Mapping[str, str]) -> dict[str, str]:
    """Returns the system's members other than `but` that are out of service, each with the reason.

    The cold spares of `but` are not, since one is started before it leaves.
    """
    at_rest = [member for member in cycle.settings.cold_gate_of.get(but, ()) if cold_spares.is_at_rest(cycle, member)]
    members = (member for member in system.members if member != but and member not in at_rest)
    return {member: why for member in members if (why := _why_out(cycle, member, out_of_service))}


def _why_out(cycle: Cycle, name: str, out_of_service: Mapping[str, str]) -> str | None:
    """Returns why the component is out of service, or None if it is in service."""
    condition = cycle.components[name].condition
    if _is_being_renewed(cycle, name):
        return "is being renewed"
    if (status := cycle.statuses.get(name)) and status.unproven and (status.frozen or cycle.components[name].remote):
        return f"is {status.unproven}"  # any other member on this host is asked at each check
    return out_of_service.get(name) if condition is Condition.UP else f"is {condition}"
