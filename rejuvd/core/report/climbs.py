"""What the last few samples show of a run that is too young for a forecast. Only the verdict uses it."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from rejuvd.config.quantities import MINUTE
from rejuvd.core.cycle import Cycle
from rejuvd.core.measure import signals

_LEAST_SAMPLES = 3
_LEAST_GROWTH = 0.05  # of the limit, over those samples
_AS_BEFORE = 0.5  # of the rate at which its last run leaked


class Climb(NamedTuple):
    """A signal that has risen with each of its last samples."""

    signal: str
    words: str  # a clause on how fast, and towards what
    # When it reaches its limit, if it is the last run's leak again. A warm-up is faster, so the slower rate counts.
    leak_runs_out: float | None


def climbs_of(cycle: Cycle, name: str) -> Iterator[Climb]:
    """Yields each signal that climbs towards a limit and has no forecast yet."""
    component, state, usage = cycle.settings.components[name], cycle.components[name], cycle.usage.get(name)
    if usage is None:
        return
    for signal, series in cycle.resource_series.get(name, {}).items():
        samples = series.samples
        if series.leak or len(samples) < _LEAST_SAMPLES or any(b[1] <= a[1] for a, b in pairwise(samples)):
            continue
        gauge = signals.signals_in(usage, component).get(signal)
        (began, first), (ended, last) = samples[0], samples[-1]
        if not gauge or not gauge.limit or last - first < _LEAST_GROWTH * gauge.limit or ended <= began:
            continue
        rate, spell = (last - first) / (ended - began), component.unit_of(signal).spell
        before = state.leak_rates.get(signal) if state.leaked == signal else None
        runs_out = None
        if before and rate >= _AS_BEFORE * before:
            runs_out = ended + max(gauge.limit - last, 0.0) / min(rate, before)
        speed = f"{spell(rate * MINUTE)} a minute towards a limit of {spell(gauge.limit)}"
        yield Climb(signal, f"{signals.in_words(component, signal)} is climbing by {speed}", runs_out)
