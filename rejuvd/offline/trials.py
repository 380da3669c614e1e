"""The trials of `simulate`: a system fails, is repaired whole and begins its schedule again, up to the horizon."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rejuvd.errors import InputError
from rejuvd.reliability.intervals import Z_95, Figure, share
from rejuvd.reliability.weibull import Floats

MAX_DRAWS = 1e9  # trials times failures, for one policy
_BATCH = 100_000


@dataclass(frozen=True, slots=True)
class Experiment:
    """How long each trial and each repair lasts, how many trials there are, and their seed."""

    horizon: float
    repair: float
    trials: int
    seed: int


class Process(NamedTuple):
    """The time from a fresh start to the next failure, under one schedule."""

    schedule: Floats  # the times of the rejuvenations
    # Turns draws of the cumulative hazard into times of failure, which are infinite past the horizon.
    failure_at: Callable[[Floats], Floats]


def run_trials(process: Process, experiment: Experiment, progress: Callable[[float], None]) -> dict[str, Figure]:
    """Returns the share of trials without a failure, and a trial's mean failures, downtime and restarts.

    Raises `InputError` if the trials would come to too many failures.
    """
    typical = float(np.minimum(process.failure_at(-np.log(np.linspace(0.005, 0.995, 100))), experiment.horizon).mean())
    if max(experiment.trials, 1000) * experiment.horizon / (typical + experiment.repair) > MAX_DRAWS:
        raise InputError(
            f"This comes to more than the limit of {MAX_DRAWS:,.0f} failures. Shorten --horizon, or use fewer --trials."
        )
    random = np.random.default_rng(experiment.seed)  # the same for each policy, which makes their differences steadier
    sums, squares, clean = np.zeros(3), np.zeros(3), 0
    for first in range(0, experiment.trials, _BATCH):
        size = min(_BATCH, experiment.trials - first)
        tally, left, going = np.zeros((3, size)), np.full(size, experiment.horizon), np.arange(size)
        while len(going):
            failure = process.failure_at(random.standard_exponential(len(going)))
            tally[2, going] += process.schedule.searchsorted(np.minimum(failure, left[going]), side="right")
            fails = failure < left[going]
            going, after = going[fails], (left[going] - failure)[fails]
            tally[0, going] += 1
            tally[1, going] += np.minimum(after, experiment.repair)
            left[going] = after - experiment.repair
            going = going[left[going] > 0]
            progress((first + size - float(left[going].sum()) / experiment.horizon) / experiment.trials)
        sums, squares, clean = (
            sums + tally.sum(axis=1),
            squares + (tally**2).sum(axis=1),
            clean + int((tally[0] == 0).sum()),
        )
    means = sums / experiment.trials
    errors = Z_95 * np.sqrt(np.maximum(squares / experiment.trials - means**2, 0) / max(experiment.trials - 1, 1))
    figures = [
        Figure(max(mean - error, 0.0), mean, mean + error)
        for mean, error in zip(means.tolist(), errors.tolist(), strict=True)
    ]
    return {"failure_free_share": share(clean, experiment.trials)} | dict(
        zip(("failures", "downtime_seconds", "restarts"), figures, strict=True)
    )
