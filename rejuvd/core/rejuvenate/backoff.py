"""What follows a step that failed: a halt, and a back-off that doubles with each further failure."""

from dataclasses import replace

from rejuvd.config.quantities import HOUR
from rejuvd.core.cycle import Cycle
from rejuvd.core.messages.events import EventKind
from rejuvd.core.state import Hold

_LONGEST = 6 * HOUR
_LEAST_IN_SAMPLES = 4


def record_failed_step(cycle: Cycle, system: str, component: str, reason: str) -> None:
    """Records a failed step, halts the system's rejuvenation, begins its back-off, and tells an operator who waits."""
    cycle.record(EventKind.FAILED, reason, system, component)
    if state := cycle.systems.get(system):
        halted = replace(state, halt=reason, failed_steps=state.failed_steps + 1, failures=state.failures + 1)
        cycle.put_system(system, halted)
        back_off(cycle, system)
        cycle.answer(system, False, f"The rejuvenation of {system} is halted: {reason}.")
        if rejuvenation := cycle.rejuvenation(system):  # permission to go outside windows does not cover a later try
            cycle.put_rejuvenation(system, replace(rejuvenation, outside_windows=False))


def doubled(first: float, times: int, longest: float) -> float:
    """Returns the wait `first`, doubled that many times up to `longest`. It is never shorter than `first`."""
    return float(max(first, min(first * 2 ** min(times, 30), longest)))


def back_off(cycle: Cycle, system: str) -> None:
    """Holds the system's next try back, from now, for a time that doubles with each failed step in a row."""
    state = cycle.systems[system]
    first = max(cycle.settings.systems[system].min_interval, _LEAST_IN_SAMPLES * cycle.settings.daemon.sample_interval)
    until = cycle.now + doubled(first, max(state.failed_steps - 1, 0), _LONGEST)
    cycle.put_system(system, replace(state, retry=Hold(f"it backs off until {cycle.date(until)}", until)))
