"""A pool of workers that serve requests, fail and are repaired, as a Markov chain.

With `i` workers working and `j` busy:

    a request is accepted, if j < i    arrival
    one finishes                       j service
    an idle worker fails               (i - j) failure
    a busy one fails, with its request j failure
    one is repaired                    1 / repair_time

With detection a failure first leads to a detecting state, in which requests only finish. It is left at `1 / time`,
with the worker back with the chance `coverage`. These are the five models of a switching system in the resiliency
paper (2013), section 2.2.

Neither failures nor repairs depend on `j`, so unavailability comes from the far smaller chain without requests.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rejuvd.reliability.chains.model import Rates, Stage, rates_between
from rejuvd.reliability.chains.response import Response, respond
from rejuvd.reliability.weibull import Floats, Indices


@dataclass(frozen=True, slots=True)
class Requests:
    """How fast requests arrive at the pool, and how fast one worker serves them."""

    arrival_rate: float
    service_rate: float


@dataclass(frozen=True, slots=True)
class Detection:
    """How a worker's failure is detected and recovered from."""

    time: float  # the mean time that detection takes
    coverage: float  # the chance that the worker is then back without a repair
    tolerated: float  # a detection that is over within this time does not count as unavailability


@dataclass(frozen=True, slots=True)
class Failures:
    """How often one worker fails, and how long a repair takes on average."""

    rate: float
    repair_time: float
    detection: Detection | None = None


@dataclass(frozen=True, slots=True)
class Pool:
    """A number of workers, with a model of their requests, of their failures, or of both."""

    workers: int
    requests: Requests | None
    failures: Failures | None

    @property
    def detection(self) -> Detection | None:
        return self.failures.detection if self.failures else None

    @property
    def states(self) -> int:
        """Returns the number of states in the pool's chain."""
        levels = self.workers + 1
        if self.requests and self.failures:
            return levels**2 if self.detection else levels * (levels + 1) // 2
        return levels + self.workers if self.detection else levels

    @property
    def measures(self) -> tuple[str, ...]:
        """Returns the names of the measures that the pool's own chain is solved for."""
        if not self.requests:
            return ("unavailability",)
        return ("blocking", "dropping") if self.failures else ("blocking",)


class Space:
    """A pool's states, the fresh one first. A detecting state counts the worker in doubt as working."""

    def __init__(self, pool: Pool) -> None:
        self.pool = pool
        states = [
            (working, detecting, busy)
            for working in (range(pool.workers, -1, -1) if pool.failures else [pool.workers])
            for detecting in ((0, 1) if pool.detection and working else (0,))
            for busy in range(working + 1 - detecting if pool.requests else 1)
        ]
        self.working, self.detecting, self.busy = np.array(states).T
        self._codes = self._code(self.working, self.detecting, self.busy)

    def rates(self) -> Rates:
        """Returns the rates of the transitions between the states."""
        working, detecting, busy = self.working, self.detecting, self.busy
        requests, failures, detection = self.pool.requests, self.pool.failures, self.pool.detection
        normal = 1 - detecting
        moves: list[tuple[Floats, Indices]] = []

        def move(rate: Floats, *, workers: int = 0, detects: int = 0, served: int = 0) -> None:
            moves.append((rate, self._index(working + workers, detecting + detects, busy + served)))

        if requests:
            move(normal * (busy < working) * requests.arrival_rate, served=1)
            move(busy * requests.service_rate, served=-1)
        if failures:
            lost, detects = (0, 1) if detection else (-1, 0)
            move(normal * (working - busy) * failures.rate, workers=lost, detects=detects)
            move(normal * busy * failures.rate, workers=lost, detects=detects, served=-1)
            move(normal * (working < self.pool.workers) / failures.repair_time, workers=1)
        if detection:
            move(detecting * detection.coverage / detection.time, detects=-1)
            move(detecting * (1 - detection.coverage) / detection.time, detects=-1, workers=-1)
        rates, targets = map(np.concatenate, zip(*moves, strict=True))
        return rates_between(len(busy), np.tile(np.arange(len(busy)), len(moves)), targets, rates)

    def rewards(self) -> Floats:
        """Returns a row for each of the pool's measures, with its value in each state."""
        requests, failures, detection = self.pool.requests, self.pool.failures, self.pool.detection
        if not requests:
            noticed = math.exp(-detection.tolerated / detection.time) if detection else 0.0
            return np.array([(self.working == 0) + self.detecting * noticed])
        rows = [np.maximum(self.busy == self.working, self.detecting)]
        if failures:
            share = failures.rate / requests.arrival_rate if requests.arrival_rate else 0.0
            rows.append((1 - self.detecting) * self.busy * share)
        return np.array(rows, dtype=float)

    def entry(self, before: "Space") -> Indices:
        """Returns the state that each state of `before` becomes when the pool changes to this one.

        Workers join idle. Those that leave are working ones, idle before busy, while there are any.
        """
        working = np.maximum(before.working + self.pool.workers - before.pool.workers, 0)
        detecting = np.minimum(before.detecting, working)
        return self._index(working, detecting, np.minimum(before.busy, working - detecting))

    def _code(self, working: Indices, detecting: Indices, busy: Indices) -> Indices:
        return ((self.pool.workers - working) * 2 + detecting) * (self.pool.workers + 1) + busy

    def _index(self, working: Indices, detecting: Indices, busy: Indices) -> Indices:
        return np.searchsorted(self._codes, self._code(working, detecting, busy))


def follow_pool(
    pool: Pool, changes: Sequence[tuple[float, Pool]], times: Sequence[float], *, fresh: bool = False
) -> dict[str, Response]:
    """Returns how each measure answers the changes, from the steady state or, if `fresh`, from the fresh one.

    Each change is a time and the pool from then on, which must be of the same model.
    """
    spaces = [Space(version) for version in (pool, *(changed for _, changed in changes))]
    distinct = {space.pool: space for space in spaces}
    rates = {version: space.rates() for version, space in distinct.items()}
    stages = [Stage(0.0, rates[pool], spaces[0].rewards())] + [
        Stage(start, rates[space.pool], space.rewards(), space.entry(before))
        for (start, _), before, space in zip(changes, spaces, spaces[1:], strict=False)
    ]
    responses = respond(stages, np.eye(1, pool.states)[0], times, steady=not fresh)
    by_measure = dict(zip(pool.measures, responses, strict=True))
    if pool.requests and pool.failures:
        idle = [(start, replace(changed, requests=None)) for start, changed in changes]
        by_measure |= follow_pool(replace(pool, requests=None), idle, times, fresh=fresh)
    return by_measure
