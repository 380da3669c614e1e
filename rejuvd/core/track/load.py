"""Keeps each component's level: from its samples, and from its role in a spare gate."""

from rejuvd.config.components import DEFAULT_LEVELS
from rejuvd.config.models import Level
from rejuvd.config.quantities import format_duration
from rejuvd.core.cycle import Cycle
from rejuvd.core.measure import levels
from rejuvd.core.messages.events import Kind
from rejuvd.core.messages.samples import Condition, Sighting, Standing
from rejuvd.core.track import resources, spares

_GAP_IN_SAMPLES = 4  # after a gap this long, and longer than `confirm`, earlier samples say nothing about it

_ON_RISING = {Standing.SETTLED: Standing.ABNORMAL, Standing.TREATED: Standing.INCURABLE}
_ON_NEW_LIFE = {
    Standing.ABNORMAL: Standing.TREATED,
    Standing.TREATED: Standing.TREATED,
    Standing.INCURABLE: Standing.TREATED,
}


def assign_roles(cycle: Cycle) -> None:
    roles = spares.Roles(cycle)
    for name in cycle.settings.gated:
        component = cycle.components[name]
        if component.life is None or component.mirror:
            continue
        standby = roles.stands_by(name)
        born = name in cycle.new_lives
        if standby and (born or component.standing is None):
            standing = _ON_NEW_LIFE.get(component.standing or Standing.UNSETTLED, Standing.UNSETTLED)
            _change_role(cycle, name, standing, Level.LOW, None if born else "it went back to standby")
        elif not standby and component.standing is not None:
            _change_role(cycle, name, None, Level.HIGH, "it took over")
            spares.doubt(cycle, name)


def hand_over(cycle: Cycle, line: tuple[str, ...]) -> None:
    """After a promotion. The first of `line` takes the load of the last, and so its level."""
    for rank, name in enumerate(line):
        cycle.update_component(name, rank=rank, steered=cycle.settings.components[name].is_steered, doubted=False)
        cycle.invalidate_forecast(name, f"{line[0]} was promoted")
    if cycle.components[line[0]].life and cycle.components[line[0]].standing is not None:
        _change_role(cycle, line[0], None, cycle.components[line[-1]].level, "it was promoted")
    assign_roles(cycle)


def _change_role(cycle: Cycle, name: str, standing: Standing | None, level: Level, why: str | None) -> None:
    life = cycle.update_component(name, standing=standing).life
    assert life
    cycle.recent.pop(name, None)
    cycle.invalidate_forecast(name, f"{name} {'stands by' if standing else 'took over'}")
    _set_level(cycle, name, level, life.started if name in cycle.new_lives else cycle.now, why)


def take_sample(cycle: Cycle, name: str, sighting: Sighting) -> None:
    component = cycle.components[name]
    if sighting.condition is not Condition.UP or component.life is None:
        return
    if sighting.level is not None:
        _confirm(cycle, name, sighting.level, cycle.now, "as given")
    if sighting.usage is None:
        return
    cycle.usage[name] = sighting.usage
    resources.take_sample(cycle, name, sighting.usage)
    bounds = cycle.settings.components[name].levels or DEFAULT_LEVELS
    level = levels.level_of(sighting.usage, bounds)
    recent = cycle.recent.get(name, ())
    assumed = component.standing in (Standing.UNSETTLED, Standing.TREATED) and component.level is Level.LOW
    if level is None or (level == component.level and not recent and not assumed):
        return
    if recent and cycle.now - recent[-1].last > max(
        bounds.confirm, _GAP_IN_SAMPLES * cycle.settings.daemon.sample_interval
    ):
        recent = ()
    recent = cycle.recent[name] = levels.with_sample(recent, level, cycle.now, bounds.confirm)
    new = levels.confirmed(recent, component.level, bounds.confirm)
    if new is None and assumed and levels.holds(recent, [Level.LOW], bounds.confirm):
        new = Level.LOW
    if new is not None:
        _confirm(cycle, name, new, recent[0].first, f"its usage has been {new} for {format_duration(bounds.confirm)}")
    elif not assumed and all(run.level == component.level for run in recent):
        del cycle.recent[name]


def _confirm(cycle: Cycle, name: str, level: Level, since: float, why: str) -> None:
    standing = cycle.components[name].standing
    _set_level(cycle, name, level, since, why)
    if standing is not None and level is Level.LOW:
        cycle.update_component(name, standing=Standing.SETTLED)
    elif standing is not None and cycle.settings.components[name].levels:
        cycle.update_component(name, standing=_ON_RISING.get(standing, standing))
    if cycle.components[name].standing is not standing:
        cycle.invalidate_forecast(name, f"{name} is at {level}")


def _set_level(cycle: Cycle, name: str, level: Level, since: float, why: str | None) -> None:
    component = cycle.components[name]
    if level != component.level and component.life:
        life = component.life.with_level(level, since, cycle.model_of(name))
        cycle.update_component(name, level=level, life=life)
        cycle.invalidate_forecast(name, f"{name} went from {component.level} to {level}")
        if why:
            cycle.record(Kind.LEVEL, f"{component.level} to {level}: {why}", component=name)
