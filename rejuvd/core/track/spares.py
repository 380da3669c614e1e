"""Who serves and who stands by: the order of a spare gate's members, which a failover changes, and their claims."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

from rejuvd.config.settings import Settings
from rejuvd.core.cycle import Cycle
from rejuvd.core.messages.samples import Condition
from rejuvd.core.state import ComponentState, Renewal
from rejuvd.reliability.memo import remembered
from rejuvd.reliability.tree import Ruled, Spare, Tree, situation


def failover_order(components: Mapping[str, ComponentState], gate: Sequence[str]) -> tuple[str, ...]:
    """A member that has been added since the last failover comes last."""
    return tuple(sorted(gate, key=lambda name: math.inf if (rank := components[name].rank) is None else rank))


def present_order(
    settings: Settings, components: Mapping[str, ComponentState], gate: tuple[str, ...]
) -> tuple[str, ...]:
    failing_over = settings.failover_gate_of.get(gate[0], ())
    return failover_order(components, failing_over) if failing_over and set(failing_over) == set(gate) else gate


def tree_of(cycle: Cycle, tree: Tree, instead: Collection[tuple[str, ...]] = ()) -> Tree:
    """With its gates in their present order, or in one of those given."""
    if not cycle.settings.failover_gate_of or isinstance(tree, str):
        return tree
    if isinstance(tree, Ruled):
        return replace(tree, tree=tree_of(cycle, tree.tree, instead))
    if not isinstance(tree, Spare):
        return replace(tree, children=tuple(tree_of(cycle, child, instead) for child in tree.children))
    if not all(isinstance(each, str) for each in tree.members):
        return tree
    given = next((each for each in instead if set(each) == set(tree.members)), None)
    return Spare(given or present_order(cycle.settings, cycle.components, tuple(map(str, tree.members))))


_situation = remembered(4096)(situation)


def in_order_of_failure(cycle: Cycle, names: Iterable[str]) -> tuple[str, ...]:
    """That order decides which gate has a shared spare. One that is only drained comes last."""
    components = cycle.components
    return tuple(
        sorted(names, key=lambda each: math.inf if components[each].known is Condition.UP else components[each].down_at)
    )


class Roles:
    """Who stands by. Each system is looked at once, when it is first asked about."""

    def __init__(self, cycle: Cycle) -> None:
        self._cycle = cycle
        self._seen: dict[str, tuple[Tree, tuple[str, ...]]] = {}

    def is_spare(self, name: str) -> bool:
        """Wherever it is named, once every member is up."""
        if (remote := self._cycle.components[name].remote) and remote.heard:
            return remote.spare
        looks = map(self._look, self._cycle.settings.systems_of[name])
        return name in self._cycle.settings.gated and all(name in _situation(tree, ()).dormant for tree, _ in looks)

    def stands_by(self, name: str) -> bool:
        """No gate has called it, with those that are down or drained counted as failed."""
        looks = map(self._look, self._cycle.settings.systems_of[name])
        seen = [_situation(tree, tuple(each for each in out if each != name)) for tree, out in looks]
        if any(name in each.fallen for each in seen):  # with something that it depends on, which calls nobody
            return self._cycle.components[name].spare_state is not None
        return all(name in each.dormant for each in seen)

    def _look(self, name: str) -> tuple[Tree, tuple[str, ...]]:
        if name not in self._seen:
            cycle, system = self._cycle, self._cycle.settings.systems[name]
            out = in_order_of_failure(cycle, (each for each in system.members if not serves(cycle, each)))
            self._seen[name] = tree_of(cycle, system.fails_when), out
        return self._seen[name]


def serves(cycle: Cycle, name: str) -> bool:
    return _can_serve(cycle.components[name], cycle.renewals.get(name))


def _can_serve(component: ComponentState, renewal: Renewal | None) -> bool:
    """It is up, and not drained."""
    drained = (renewal and renewal.undo) or (component.remote and component.remote.drained)
    return component.known in (Condition.UP, None) and not drained


def is_active(cycle: Cycle, name: str) -> bool:
    """Whether it is the one that serves in a gate that fails over."""
    line = failover_order(cycle.components, cycle.settings.failover_gate_of.get(name, ()))
    return name == next((each for each in line if serves(cycle, each)), None)


def doubt_who_serves(cycle: Cycle, member: str) -> None:
    """Only a command of the operator's knows which member really serves. HAProxy is kept on the head."""
    for each in cycle.settings.failover_gate_of.get(member, ()):
        cycle.put_component(
            each,
            replace(cycle.components[each], may_be_serving=not cycle.settings.components[each].switched_by_balancer),
        )


def spare_to_promote(cycle: Cycle, name: str, unfit: Collection[str]) -> str | None:
    """The member to promote before this one may be restarted, if any."""
    if is_active(cycle, name):
        line = after_failover(cycle, name, unfit)
        return line[0] if line else None
    if not cycle.components[name].may_be_serving:
        return None
    line = failover_order(cycle.components, cycle.settings.failover_gate_of[name])
    return next((each for each in line if each != name and serves(cycle, each) and each not in unfit), None)


def after_failover(
    cycle: Cycle, name: str, unfit: Collection[str], new: Collection[str] = ()
) -> tuple[str, ...] | None:
    """Its gate with the least worn fit spare first and itself last. Those in `new` count as just restarted."""
    others = [each for each in failover_order(cycle.components, cycle.settings.failover_gate_of[name]) if each != name]

    def wear(spare: str) -> tuple[float, float]:
        life = cycle.components[spare].life
        return (
            (life.wear_at(cycle.now, cycle.model_of(spare)), -life.started)
            if life and spare not in new
            else (0, -math.inf)
        )

    up = (each for each in others if cycle.components[each].condition is Condition.UP and each not in cycle.renewals)
    fit = [each for each in up if each not in unfit] + [each for each in others if each in new]
    return order_after_promoting(cycle, min(fit, key=wear), name) if fit else None


def order_after_promoting(cycle: Cycle, successor: str, last: str) -> tuple[str, ...]:
    line = failover_order(cycle.components, cycle.settings.failover_gate_of[last])
    return (successor, *(each for each in line if each not in (successor, last)), last)


def weighted_order(
    settings: Settings, components: Mapping[str, ComponentState], renewals: Mapping[str, Renewal], member: str
) -> tuple[str, ...]:
    """Those in its gate that may serve, in order. Empty unless that gate has failed over through HAProxy."""
    gate = settings.failover_gate_of.get(member, ())
    if not any(components[each].weight_managed for each in gate):
        return ()
    return tuple(each for each in failover_order(components, gate) if _can_serve(components[each], renewals.get(each)))
