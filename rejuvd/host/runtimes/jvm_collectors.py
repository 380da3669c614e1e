"""What the counters of each of HotSpot's collectors say about its heap."""

from typing import NamedTuple

from rejuvd.host.runtimes.base import MIB
from rejuvd.host.runtimes.hsperfdata import Counters

# Serial and Parallel keep what lives long in an old generation of fixed size. Once that is full, every collection is a
# full one. The others need free room to copy into, and collect without a break when little is left.
_USABLE_OF_OLD, _USABLE_OF_HEAP = 0.95, 0.85
# The most that one cycle over the old generation adds to the count of pauses.
_PAUSES_OF_FULL, _PAUSES_OF_MARKING, _PAUSES_OF_CONCURRENT = 1, 2, 12


class Heap(NamedTuple):
    """A JVM's heap at one moment."""

    size: int  # the most that it may grow to, which is -Xmx
    usable: float  # the live size at which the JVM does little but collect
    used: int  # where long-lived objects are kept, garbage included
    pauses: int  # so far, of the collections that free garbage there
    pauses_in_a_cycle: int
    is_all_live: bool = False  # the last collection was a full one, so `used` has no garbage in it


def heap_in(counters: Counters) -> Heap | None:
    """Returns the heap that the counters describe, or None if they describe none."""
    young_size, old_size = (counters.number(f"generation.{number}.maxCapacity") for number in (0, 1))
    if old_size < MIB:
        return None
    used = counters.number("generation.1.space.0.used")
    pauses = _pauses_ended(counters, "collector.1") + _pauses_ended(counters, "collector.2")
    policy = counters.text("policy.name")
    if policy.endswith(":MSC"):  # Serial and Parallel
        usable = _USABLE_OF_OLD * old_size
        return Heap(young_size + old_size, usable, used, pauses, _PAUSES_OF_FULL, _last_was_full(counters))
    if policy.endswith(":CMS"):
        return Heap(young_size + old_size, _USABLE_OF_OLD * old_size, used, pauses, _PAUSES_OF_MARKING)
    size = old_size // MIB * MIB  # either generation may take the whole heap, and G1 pads the figure
    if policy == "GarbageFirst":
        return Heap(size, _USABLE_OF_HEAP * size, used, pauses, _PAUSES_OF_MARKING, _last_was_full(counters))
    used += counters.number("generation.0.space.0.used")  # ZGC and Shenandoah
    return Heap(size, _USABLE_OF_HEAP * size, used, pauses, _PAUSES_OF_CONCURRENT)


def _pauses_ended(counters: Counters, collector: str) -> int:
    """Returns how many of a collector's pauses are over. It counts one as it begins, before anything has moved."""
    begun = counters.number(f"{collector}.invocations")
    is_in_one = counters.number(f"{collector}.lastEntryTime") > counters.number(f"{collector}.lastExitTime")
    return begun - 1 if is_in_one else begun


def _last_was_full(counters: Counters) -> bool:
    """Says whether a full collection has ended, and none of any kind has begun since."""
    began = max(counters.number(f"collector.{number}.lastEntryTime") for number in (0, 1))
    return counters.number("collector.1.lastExitTime") > began
