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
    """Returns the gate's members, the first choice first. One that was added since the last failover comes last."""
    return tuple(sorted(gate, key=lambda name: math.inf if (rank := components[name].rank) is None else rank))


def present_order(
    settings: Settings, components: Mapping[str, ComponentState], gate: tuple[str, ...]
) -> tuple[str, ...]:
    """Returns the gate's failover order if it fails over, and otherwise its order in the configuration."""
    failing_over = settings.failover_gate_of.get(gate[0], ())
    return failover_order(components, failing_over) if failing_over and set(failing_over) == set(gate) else gate


def tree_of(cycle: Cycle, tree: Tree, instead: Collection[tuple[str, ...]] = ()) -> Tree:
    """Returns the tree with each spare gate in its present order, or in the order that `instead` has for it."""
    if not cycle.settings.failover_gate_of or isinstance(tree, str):
        return tree
    if isinstance(tree, Ruled):
        return replace(tree, tree=tree_of(cycle, tree.tree, instead))
    if not isinstance(tree, Spare):
        return replace(tree, children=tuple(tree_of(cycle, child, instead) for child in tree.children))
    if not all(isinstance(member, str) for member in tree.members):
        return tree
    given = next((order for order in instead if set(order) == set(tree.members)), None)
    return Spare(given or present_order(cycle.settings, cycle.components, tuple(map(str, tree.members))))


_situation = remembered(4096)(situation)


def in_order_of_failure(cycle: Cycle, names: Iterable[str]) -> tuple[str, ...]:
    """Returns the components in the order in which they went down. One that is only drained comes last.

    That order decides which gate has a shared spare.
    """
    components = cycle.components
    return tuple(
        sorted(names, key=lambda name: math.inf if components[name].known is Condition.UP else components[name].down_at)
    )


class Roles:
    """Tells which components stand by. Each system is looked at once, when it is first asked about."""

    def __init__(self, cycle: Cycle) -> None:
        self._cycle = cycle
        self._seen: dict[str, tuple[Tree, tuple[str, ...]]] = {}

    def is_spare(self, name: str) -> bool:
        """Says whether the component is a spare in every system that names it, once every member is up."""
        if (remote := self._cycle.components[name].remote) and remote.heard:
            return remote.spare
        systems = map(self._tree_and_members_out, self._cycle.settings.systems_of[name])
        return name in self._cycle.settings.gated and all(name in _situation(tree, ()).dormant for tree, _ in systems)

    def stands_by(self, name: str) -> bool:
        """Says whether no gate has called the component, with those that are down or drained counted as failed."""
        systems = map(self._tree_and_members_out, self._cycle.settings.systems_of[name])
        situations = [_situation(tree, tuple(member for member in out if member != name)) for tree, out in systems]
        # It fell with something that it depends on, which calls nobody.
        if any(name in outcome.fallen for outcome in situations):
            return self._cycle.components[name].spare_state is not None
        return all(name in outcome.dormant for outcome in situations)

    def _tree_and_members_out(self, name: str) -> tuple[Tree, tuple[str, ...]]:
        """Returns the system's tree in its present order, and the members that do not serve, in order of failure."""
        if name not in self._seen:
            cycle, system = self._cycle, self._cycle.settings.systems[name]
            out = in_order_of_failure(cycle, (member for member in system.members if not serves(cycle, member)))
            self._seen[name] = tree_of(cycle, system.fails_when), out
        return self._seen[name]


def serves(cycle: Cycle, name: str) -> bool:
    """Says whether the component can serve: it is not known to be down, and is not drained."""
    return _can_serve(cycle.components[name], cycle.renewals.get(name))


def _can_serve(component: ComponentState, renewal: Renewal | None) -> bool:
    """Says whether the component was last known to be up, or has never been read, and is not drained."""
    drained = (renewal and renewal.undo) or (component.remote and component.remote.drained)
    return component.known in (Condition.UP, None) and not drained


def is_active(cycle: Cycle, name: str) -> bool:
    """Says whether the component is the one that serves in a gate that fails over."""
    order = failover_order(cycle.components, cycle.settings.failover_gate_of.get(name, ()))
    return name == next((member for member in order if serves(cycle, member)), None)


def doubt_who_serves(cycle: Cycle, member: str) -> None:
    """Notes that any member of this member's gate may be the one that serves, unless HAProxy switches its traffic.

    Where an operator's command switches traffic, only that command knows who really serves. HAProxy is kept on the head
    of the gate.
    """
    for name in cycle.settings.failover_gate_of.get(member, ()):
        by_balancer = cycle.settings.components[name].switched_by_balancer
        cycle.put_component(name, replace(cycle.components[name], may_be_serving=not by_balancer))


def spare_to_promote(cycle: Cycle, name: str, unfit: Collection[str]) -> str | None:
    """Returns the member to promote before this one may be restarted, if any."""
    if is_active(cycle, name):
        order = after_failover(cycle, name, unfit)
        return order[0] if order else None
    if not cycle.components[name].may_be_serving:
        return None
    order = failover_order(cycle.components, cycle.settings.failover_gate_of[name])
    return next((member for member in order if member != name and serves(cycle, member) and member not in unfit), None)


def after_failover(
    cycle: Cycle, name: str, unfit: Collection[str], new: Collection[str] = ()
) -> tuple[str, ...] | None:
    """Returns the order of the component's gate with the least worn fit spare first and the component last.

    Returns None if no spare is fit. The members in `new` count as just restarted.
    """
    order = failover_order(cycle.components, cycle.settings.failover_gate_of[name])
    others = [member for member in order if member != name]

    def wear(spare: str) -> tuple[float, float]:
        life = cycle.components[spare].life
        if life and spare not in new:
            return life.wear_at(cycle.now, cycle.model_of(spare)), -life.started
        return 0, -math.inf

    up = (
        member
        for member in others
        if cycle.components[member].condition is Condition.UP and member not in cycle.renewals
    )
    fit = [member for member in up if member not in unfit] + [member for member in others if member in new]
    return order_after_promoting(cycle, min(fit, key=wear), name) if fit else None


def order_after_promoting(cycle: Cycle, successor: str, last: str) -> tuple[str, ...]:
    """Returns the gate's failover order with `successor` moved to the front and `last` to the end."""
    order = failover_order(cycle.components, cycle.settings.failover_gate_of[last])
    return (successor, *(member for member in order if member not in (successor, last)), last)


def weighted_order(
    settings: Settings, components: Mapping[str, ComponentState], renewals: Mapping[str, Renewal], member: str
) -> tuple[str, ...]:
    """Returns the members of this member's gate that may serve, in failover order.

    The result is empty unless that gate has failed over through HAProxy.
    """
    gate = settings.failover_gate_of.get(member, ())
    if not any(components[name].weight_managed for name in gate):
        return ()
    return tuple(name for name in failover_order(components, gate) if _can_serve(components[name], renewals.get(name)))
