"""Keeps each component's level: from its samples, and from its role in a spare gate."""

from collections.abc import Mapping
from dataclasses import replace

from rejuvd.config.components import DEFAULT_LEVELS, Component, Levels
from rejuvd.config.models import Level
from rejuvd.config.quantities import format_duration
from rejuvd.core.cycle import Cycle
from rejuvd.core.measure import levels, signals
from rejuvd.core.measure.levels import Recent
from rejuvd.core.messages.events import EventKind
from rejuvd.core.messages.samples import ComponentStatus, Condition, SpareState, Usage
from rejuvd.core.state import ComponentState
from rejuvd.core.track import breaches, cold_spares, cures, failures, futility, resources, spares, workers

_GAP_IN_SAMPLES = 4  # after a gap this long, and longer than `confirm`, earlier samples say nothing about it

_ASSUMED_LOW = (SpareState.UNSETTLED, SpareState.TREATED)
_ON_RISING = {SpareState.SETTLED: SpareState.ABNORMAL, SpareState.TREATED: SpareState.INCURABLE}
_ON_NEW_LIFE = {
    SpareState.ABNORMAL: SpareState.TREATED,
    SpareState.TREATED: SpareState.TREATED,
    SpareState.INCURABLE: SpareState.TREATED,
}


def assign_roles(cycle: Cycle) -> None:
    """Sets to low each member of a spare gate that has gone on standby, and to high each that has taken over."""
    for gate in dict.fromkeys(cycle.settings.cold_gate_of.values()):
        serving = cold_spares.started_in_place_of_the_head(cycle, gate)
        if serving and cycle.settings.components[serving].switched_by_balancer:
            _rank(cycle, spares.order_after_promoting(cycle, serving, cold_spares.head_of(cycle, serving)))
    roles = spares.Roles(cycle)
    for name in cycle.settings.gated:
        component = cycle.components[name]
        if component.life is None or component.remote:
            continue
        standby = roles.stands_by(name)
        born = name in cycle.new_lives
        if standby and (born or component.spare_state is None):
            spare_state = _ON_NEW_LIFE.get(component.spare_state or SpareState.UNSETTLED, SpareState.UNSETTLED)
            _change_role(cycle, name, spare_state, Level.LOW, None if born else "it went back to standby")
        elif not standby and component.spare_state is not None:
            _change_role(cycle, name, None, Level.HIGH, "it took over")
            spares.doubt_who_serves(cycle, name)


def hand_over(cycle: Cycle, order: tuple[str, ...]) -> None:
    """Puts a gate in its new failover order after a promotion.

    The first member of `order` takes the load of the last, and so its level.
    """
    _rank(cycle, order)
    if cycle.components[order[0]].life and cycle.components[order[0]].spare_state is not None:
        _change_role(cycle, order[0], None, cycle.components[order[-1]].level, "it was promoted")
    assign_roles(cycle)


def _rank(cycle: Cycle, order: tuple[str, ...]) -> None:
    for rank, name in enumerate(order):
        by_balancer = cycle.settings.components[name].switched_by_balancer
        ranked = replace(cycle.components[name], rank=rank, weight_managed=by_balancer, may_be_serving=False)
        cycle.put_component(name, ranked)
        cycle.invalidate_forecast(name, f"{order[0]} was promoted")


def _change_role(cycle: Cycle, name: str, spare_state: SpareState | None, level: Level, why: str | None) -> None:
    life = cycle.change_component(name, spare_state=spare_state).life
    assert life
    cycle.recent.pop(name, None)
    cycle.invalidate_forecast(name, f"{name} {'stands by' if spare_state else 'took over'}")
    _set_level(cycle, name, level, life.started if name in cycle.new_lives else cycle.now, why)


def take_samples(cycle: Cycle, statuses: Mapping[str, ComponentStatus]) -> None:
    """Takes in the level or the usage that each status has, where its component is running."""
    up = Condition.UP
    for name, status in statuses.items():
        usage, level = status.usage, status.level
        if (usage is None and level is None) or status.condition is not up:
            continue
        if (component := cycle.components[name]).life is None:
            continue
        if level is not None:
            _confirm(cycle, name, level, cycle.now, "as given")
        if usage is not None:
            _take_sample(cycle, name, component, usage)
            cycle.samples_taken += 1


def _take_sample(cycle: Cycle, name: str, component: ComponentState, usage: Usage) -> None:
    """Hands a sample to all that it concerns. For most components that is only their series and their level."""
    settings = cycle.settings.components[name]
    if usage.workers:
        workers.take_sample(cycle, name, cycle.usage.get(name), usage)
    if name in cycle.settings.cold_gate_of:
        usage = cold_spares.with_room_for_a_spare(cycle, name, usage)
    if component.deaths or cycle.sets:
        usage = failures.with_lessons(cycle, name, usage)
    cycle.usage[name] = usage
    if name not in cycle.renewals or not _is_being_treated(cycle, name):
        followed = signals.followed_in(usage, settings)
        resources.take_sample(
            cycle, name, workers.with_plateau(cycle, name, usage) if usage.workers else usage, followed
        )
        if component.deployments:
            cures.review(cycle, name)
        if component.before_restart or component.space_before_restart is not None:
            futility.judge(cycle, name, followed)
        if breaches.may_have_any(cycle, name, usage, followed):
            breaches.take_sample(cycle, name, usage, followed)
    _follow_level(cycle, name, component, settings, usage)


def _is_being_treated(cycle: Cycle, name: str) -> bool:
    """Says whether a remedy in place is at work, whose effect would look like a signal that came down by itself."""
    renewal, life = cycle.renewals[name], cycle.components[name].life
    return bool(renewal.treatment and renewal.treatment.tried and life and life.identity == renewal.old_life)


def _follow_level(cycle: Cycle, name: str, component: ComponentState, settings: Component, usage: Usage) -> None:
    """Changes the component's level once its recent samples confirm a new one."""
    bounds, present = settings.levels or DEFAULT_LEVELS, component.level
    level = levels.level_of(usage, bounds)
    if level is None or (level < present and settings.promql and _lacks_a_query(settings, usage)):
        return
    recent = cycle.recent.get(name)
    assumed = component.spare_state in _ASSUMED_LOW and present is Level.LOW
    if level == present and recent is None and not assumed:
        return
    recent = cycle.recent[name] = with_level_sample(cycle, recent, level, cycle.now, bounds)
    new = levels.confirmed(recent, present, bounds.confirm)
    if new is None and assumed and levels.holds(recent, [Level.LOW], bounds.confirm):
        new = Level.LOW
    if new is not None:
        _confirm(cycle, name, new, recent.began, f"its usage has been {new} for {format_duration(bounds.confirm)}")
    elif level == present and not assumed and recent.is_all_at(present):
        del cycle.recent[name]


def with_level_sample(cycle: Cycle, recent: Recent | None, level: Level, time: float, bounds: Levels) -> Recent:
    """Returns the recent samples with one more or, after a long gap, with that one alone."""
    gap, confirm = time - recent.last if recent else 0.0, bounds.confirm
    is_after_a_gap = gap > confirm and gap > _GAP_IN_SAMPLES * cycle.settings.daemon.sample_interval
    return levels.with_sample(None if is_after_a_gap else recent, level, time, confirm)


def _lacks_a_query(component: Component, usage: Usage) -> bool:
    """Says whether a query that counts towards the level gave no figure. The others cannot show that it has fallen."""
    queries, bounds = component.promql, component.levels or DEFAULT_LEVELS
    return any(
        getattr(queries, key) and getattr(bounds, key) and getattr(usage, key) is None
        for key in ("cpu", "memory", "disk")
    )


def _confirm(cycle: Cycle, name: str, level: Level, since: float, why: str) -> None:
    """Sets a level that has been confirmed, and moves a standby spare on to its next spare state."""
    spare_state = cycle.components[name].spare_state
    _set_level(cycle, name, level, since, why)
    if spare_state is not None and level is Level.LOW:
        cycle.change_component(name, spare_state=SpareState.SETTLED)
    elif spare_state is not None and cycle.settings.components[name].levels:
        cycle.change_component(name, spare_state=_ON_RISING.get(spare_state, spare_state))
    if cycle.components[name].spare_state is not spare_state:
        cycle.invalidate_forecast(name, f"{name} is at {level}")


def _set_level(cycle: Cycle, name: str, level: Level, since: float, why: str | None) -> None:
    component = cycle.components[name]
    if level != component.level and component.life:
        life = component.life.with_level(level, since, cycle.model_of(name))
        cycle.change_component(name, level=level, life=life)
        cycle.invalidate_forecast(name, f"{name} went from {component.level} to {level}")
        if why:
            cycle.record(EventKind.LEVEL, f"{component.level} to {level}: {why}", component=name)
