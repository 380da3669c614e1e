"""Takes each signal, and the ceiling that is in force on memory, out of a sample."""

from typing import NamedTuple, TypeAlias

from rejuvd.config.components import Component
from rejuvd.core.messages.samples import CeilingSource, Gauge, Usage

JVM_HEAP = "jvm_heap"

Reading: TypeAlias = tuple[str, float, float | None]  # a signal, its value and its limit


class Ceiling(NamedTuple):
    """The nearest limit on a component's memory."""

    size: float
    source: CeilingSource
    reason: str
    used: float | None  # what is held against it: the memory or, against a JVM's heap, the live part of that heap


def ceiling_of(usage: Usage) -> Ceiling | None:
    """Returns the ceiling in force. A JVM's is its heap, unless its memory meets another before the heap is full."""
    limit = usage.memory_limit
    if usage.heap_size and (limit is None or limit > (usage.memory_plateau or usage.heap_size)):
        heap = usage.gauges.get(JVM_HEAP)
        return Ceiling(usage.heap_size, CeilingSource.RUNTIME, "the JVM's largest heap", heap.value if heap else None)
    return Ceiling(limit, usage.memory_limit_source, usage.memory_limit_reason, usage.memory) if limit else None


def signals_in(usage: Usage, component: Component) -> dict[str, Gauge]:
    """Returns every signal that the sample has, by name. `signal` is the figure of a `promql` leak query."""
    built_in = (
        ("memory", usage.memory, usage.memory_limit),
        ("cpu", usage.cpu, None),
        ("descriptors", usage.descriptors, usage.descriptor_limit),
        ("threads", usage.threads, component.leaks.threads),
        ("disk_space", usage.disk_space, usage.disk_space_limit),
        ("signal", usage.signal, usage.signal_limit),
    )
    return {name: Gauge(value, limit) for name, value, limit in built_in if value is not None} | dict(usage.gauges)


def followed_in(usage: Usage, component: Component) -> list[Reading]:
    """Returns those of the sample's signals that have a value, and that `is_followed` holds for."""
    leaks = component.leaks
    readings: list[Reading] = []
    if leaks.memory and usage.memory is not None:
        readings.append(("memory", usage.memory, usage.memory_limit))
    if leaks.descriptors and usage.descriptors is not None:
        readings.append(("descriptors", usage.descriptors, usage.descriptor_limit))
    if leaks.threads and usage.threads is not None:
        readings.append(("threads", usage.threads, leaks.threads))
    if leaks.disk_space and usage.disk_space is not None:
        readings.append(("disk_space", usage.disk_space, usage.disk_space_limit))
    if usage.signal is not None and is_followed(component, "signal"):
        readings.append(("signal", usage.signal, usage.signal_limit))
    for signal, gauge in usage.gauges.items():
        if gauge.value is not None and is_followed(component, signal):
            readings.append((signal, gauge.value, gauge.limit))
    return readings


def is_followed(component: Component, signal: str) -> bool:
    """Says whether the signal is followed against its limit, and not just shown."""
    if signal in component.signals:
        return component.signals[signal].limit is not None
    if signal in ("memory", JVM_HEAP, "address_space"):
        return component.leaks.memory
    if signal == "signal":
        return bool(component.promql and component.promql.leak)
    return signal in ("descriptors", "threads", "disk_space") and bool(getattr(component.leaks, signal))


def in_words(component: Component, signal: str) -> str:
    """Returns the signal as the subject of a sentence about its component."""
    if signal in component.signals:
        return f"its {signal}"
    return {"signal": "its leak signal", JVM_HEAP: "its live heap"}.get(
        signal, f"its use of {signal.replace('_', ' ')}"
    )
