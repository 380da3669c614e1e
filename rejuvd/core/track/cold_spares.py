"""Follows the gates in which one member runs and the others are kept stopped: who is a cold spare, and who serves."""

from rejuvd.core.cycle import Cycle
from rejuvd.core.messages.orders import Step
from rejuvd.core.messages.samples import CeilingSource, Condition, Usage
from rejuvd.core.track import spares


def is_at_rest(cycle: Cycle, name: str) -> bool:
    """Says whether the component is a stopped member of such a gate, whoever stopped it."""
    return name in cycle.settings.cold_gate_of and cycle.components[name].known is Condition.STOPPED


def stands_by(cycle: Cycle, name: str) -> bool:
    """Says whether the component is a cold spare: it is at rest behind a member that runs.

    With all its gate stopped there is nothing for it to replace, and rejuvd starts none of them.
    """
    return is_at_rest(cycle, name) and cycle.components[head_of(cycle, name)].known is Condition.UP


def head_of(cycle: Cycle, name: str) -> str:
    """Returns the member of the component's gate that was last made to serve."""
    return spares.failover_order(cycle.components, cycle.settings.cold_gate_of[name])[0]


def is_being_started(cycle: Cycle, name: str) -> bool:
    return any(renewal.spare == name for renewal in cycle.renewals.values())


def is_being_stopped(cycle: Cycle, name: str) -> bool:
    """Says whether rejuvd is stopping the component: it has been replaced, or is a spare that did not take over."""
    return name in cycle.settings.cold_gate_of and any(
        (renewal.step is Step.STOP and member == name) or (renewal.step is Step.STOP_SPARE and renewal.spare == name)
        for member, renewal in cycle.renewals.items()
    )


def started_in_place_of_the_head(cycle: Cycle, gate: tuple[str, ...]) -> str | None:
    """Returns the member that runs though the gate's head is stopped, as after a reboot or a swap by hand."""
    head = head_of(cycle, gate[0])
    if not is_at_rest(cycle, head) or any(member in cycle.renewals for member in gate):
        return None
    order = spares.failover_order(cycle.components, gate)
    return next((member for member in order if cycle.components[member].condition is Condition.UP), None)


def awaits_promotion(cycle: Cycle, name: str) -> bool:
    """Says whether the component is such a head, and only the operator's `promote` can move its traffic."""
    if not is_at_rest(cycle, name) or cycle.settings.components[name].switched_by_balancer:
        return False
    others = (member for member in cycle.settings.cold_gate_of[name] if not is_being_started(cycle, member))
    return head_of(cycle, name) == name and any(cycle.components[other].condition is Condition.UP for other in others)


def memory_needed(cycle: Cycle, name: str) -> float:
    """Returns the memory that a spare needs to start beside this member: what this one had once it had started."""
    life, memory = cycle.components[name].life, cycle.usage.get(name, Usage()).memory
    if life is None or memory is None:
        return 0.0
    series = cycle.resource_series.get(name, {}).get("memory")
    once_started = (
        series.value_at(max(life.started + cycle.settings.startup_of(name), life.seen_from)) if series else None
    )
    return min(memory, once_started or memory)


def with_room_for_a_spare(cycle: Cycle, name: str, usage: Usage) -> Usage:
    """Returns the sample with a ceiling that has the component replaced while the host can still start its spare."""
    if name not in cycle.settings.cold_gate_of or usage.memory_limit_source is not CeilingSource.HOST:
        return usage
    if not usage.memory_limit or is_being_started(cycle, name) or name in cycle.renewals:
        return usage
    reason = "what the host can give, less what a cold spare needs to start"
    return usage.with_ceiling(max(usage.memory_limit - memory_needed(cycle, name), 1.0), CeilingSource.HOST, reason)
