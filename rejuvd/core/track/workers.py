"""Follows a server's workers one by one, to tell those that recycle themselves from a leak.

Workers that retire at some size bound the whole: it is at most the master's memory, and that size for each of them.
Growth up to that bound is expected, for as long as no worker outgrows that size and the master has not grown.
"""

from dataclasses import replace

from rejuvd.core.cycle import Cycle
from rejuvd.core.messages.samples import Usage
from rejuvd.core.state import Turnover

_SEEN_TO_BELIEVE = 2  # once may have been a crash, or an operator's reload
_ALLOWANCE = 1.1  # a worker grows on between its last sample and its end
_WORTH_STORING = 1.02
_ROOMY = 0.8  # of the ceiling. A bound above that protects nothing


def take_sample(cycle: Cycle, name: str, before: Usage | None, usage: Usage) -> None:
    """Notes the size of each worker that has been replaced since the sample `before`, unless it was made to go."""
    if not (before and before.workers and usage.workers) or usage.memory is None or name in cycle.renewals:
        return
    present = {worker.identity for worker in usage.workers}
    retired = [worker.memory for worker in before.workers if worker.identity not in present]
    if not retired or len(usage.workers) < len(before.workers) or _has_lost_one(cycle, name):
        return
    rest, size = _without_workers(usage), max(retired)
    known = cycle.components[name].turnover
    if known is None:
        turnover = Turnover(1, size, rest)
    elif known.seen < _SEEN_TO_BELIEVE or size > _WORTH_STORING * known.size:
        turnover = Turnover(_SEEN_TO_BELIEVE, max(size, known.size), known.rest)
    else:
        return
    cycle.put_component(name, replace(cycle.components[name], turnover=turnover))


def _without_workers(usage: Usage) -> float:
    return (usage.memory or 0.0) - sum(worker.memory for worker in usage.workers)


def _has_lost_one(cycle: Cycle, name: str) -> bool:
    """Says whether the kernel has just killed one of the component's processes for memory."""
    since = cycle.now - 2 * cycle.settings.daemon.sample_interval
    return any(death.is_outlived and death.time >= since for death in cycle.components[name].deaths)


def with_plateau(cycle: Cycle, name: str, usage: Usage) -> Usage:
    """Returns the sample with the bound that its workers' turnover sets, if that holds and leaves it room."""
    turnover = cycle.components[name].turnover
    if turnover is None or turnover.seen < _SEEN_TO_BELIEVE or not usage.workers or usage.memory_plateau:
        return usage
    plateau = turnover.rest + _ALLOWANCE * turnover.size * len(usage.workers)
    is_roomy = usage.memory_limit is None or plateau < _ROOMY * usage.memory_limit
    workers_keep_to_it = all(worker.memory <= _ALLOWANCE * turnover.size for worker in usage.workers)
    master_keeps_to_it = _without_workers(usage) <= turnover.rest + (_ALLOWANCE - 1) * plateau
    return usage._replace(memory_plateau=plateau) if is_roomy and workers_keep_to_it and master_keeps_to_it else usage
