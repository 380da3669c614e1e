"""Keeps each component's level: from its samples, and from its role in a spare gate."""

from rejuvd.config.components import DEFAULT_LEVELS
from rejuvd.config.models import Level
from rejuvd.config.quantities import format_duration
from rejuvd.core.cycle import Turn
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


def assign_roles(turn: Turn) -> None:
    roles = spares.Roles(turn)
    for name in turn.settings.gated:
        component = turn.components[name]
        if component.life is None or component.mirror:
            continue
        standby = roles.stands_by(name)
        born = name in turn.born
        if standby and (born or component.standing is None):
            standing = _ON_NEW_LIFE.get(component.standing or Standing.UNSETTLED, Standing.UNSETTLED)
            _change_role(turn, name, standing, Level.LOW, None if born else "it went back to standby")
        elif not standby and component.standing is not None:
            _change_role(turn, name, None, Level.HIGH, "it took over")
            spares.doubt(turn, name)


def hand_over(turn: Turn, line: tuple[str, ...]) -> None:
    """After a promotion. The first of `line` takes the load of the last, and so its level."""
    for rank, name in enumerate(line):
        turn.update_component(name, rank=rank, steered=turn.settings.components[name].is_steered, doubted=False)
        turn.outdate(name, f"{line[0]} was promoted")
    if turn.components[line[0]].life and turn.components[line[0]].standing is not None:
        _change_role(turn, line[0], None, turn.components[line[-1]].level, "it was promoted")
    assign_roles(turn)


def _change_role(turn: Turn, name: str, standing: Standing | None, level: Level, why: str | None) -> None:
    life = turn.update_component(name, standing=standing).life
    assert life
    turn.recent.pop(name, None)
    turn.outdate(name, f"{name} {'stands by' if standing else 'took over'}")
    _set_level(turn, name, level, life.started if name in turn.born else turn.now, why)


def take_sample(turn: Turn, name: str, sighting: Sighting) -> None:
    component = turn.components[name]
    if sighting.condition is not Condition.UP or component.life is None:
        return
    if sighting.level is not None:
        _confirm(turn, name, sighting.level, turn.now, "as given")
    if sighting.usage is None:
        return
    turn.usage[name] = sighting.usage
    resources.take_sample(turn, name, sighting.usage)
    bounds = turn.settings.components[name].levels or DEFAULT_LEVELS
    level = levels.level_of(sighting.usage, bounds)
    recent = turn.recent.get(name, ())
    assumed = component.standing in (Standing.UNSETTLED, Standing.TREATED) and component.level is Level.LOW
    if level is None or (level == component.level and not recent and not assumed):
        return
    if recent and turn.now - recent[-1].last > max(
        bounds.confirm, _GAP_IN_SAMPLES * turn.settings.daemon.sample_interval
    ):
        recent = ()
    recent = turn.recent[name] = levels.with_sample(recent, level, turn.now, bounds.confirm)
    new = levels.confirmed(recent, component.level, bounds.confirm)
    if new is None and assumed and levels.holds(recent, [Level.LOW], bounds.confirm):
        new = Level.LOW
    if new is not None:
        _confirm(turn, name, new, recent[0].first, f"its usage has been {new} for {format_duration(bounds.confirm)}")
    elif not assumed and all(run.level == component.level for run in recent):
        del turn.recent[name]


def _confirm(turn: Turn, name: str, level: Level, since: float, why: str) -> None:
    standing = turn.components[name].standing
    _set_level(turn, name, level, since, why)
    if standing is not None and level is Level.LOW:
        turn.update_component(name, standing=Standing.SETTLED)
    elif standing is not None and turn.settings.components[name].levels:
        turn.update_component(name, standing=_ON_RISING.get(standing, standing))
    if turn.components[name].standing is not standing:
        turn.outdate(name, f"{name} is at {level}")


def _set_level(turn: Turn, name: str, level: Level, since: float, why: str | None) -> None:
    component = turn.components[name]
    if level != component.level and component.life:
        life = component.life.with_level(level, since, turn.model_of(name))
        turn.update_component(name, level=level, life=life)
        turn.outdate(name, f"{name} went from {component.level} to {level}")
        if why:
            turn.record(Kind.LEVEL, f"{component.level} to {level}: {why}", component=name)
