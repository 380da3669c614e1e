"""A module's unreliability by simulation, with a 95% interval, however rare its failure is.

A member fails by a time h only if its draw falls in the lowest share p(h) of its range. A tilt makes that happen with a
chance q instead. Trials are dealt among several tilts and the true law, and each is weighted by

    w = 1 / sum over tilts of (its share of the trials) * (product over members of q / p or (1 - q) / (1 - p))

which is at most 2 (Hesterberg's defensive mixture). Small pilot runs choose the tilts: for each h a few
that raise all members alike, and one that raises those that the pilot's failures needed (the cross-entropy method).

The interval is Wilson's, with weights. Before the first few failures there is too little to go on, so the upper end is
carried back from there in proportion to the chance that any member at all has failed. It is 0 at the origin.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from rejuvd.reliability.dynamic.trials import Trials
from rejuvd.reliability.gates import Ruled, TreeError
from rejuvd.reliability.intervals import Z_95
from rejuvd.reliability.lifetime import Member
from rejuvd.reliability.weibull import Floats

MAX_SIMULATED = 300  # members of one module
_GRID = np.concatenate([[0.0], np.geomspace(1e-30, 1e-6, 1500, endpoint=False), np.geomspace(1e-6, 1, 4000)])
_CELLS = 400_000  # members times trials in a batch, which bounds the memory taken
_WORK_A_TRIAL = 700  # on average. Where trials take more, fewer are made, and the interval is wider
_LEAST_PILOT = 3_000
_MOST_PILOT = 30_000
_COMMON = 0.02  # a chance that needs no tilt
_RUNG = 100  # the ratio between the chances at one time h and at the next
_MOST_RUNGS = 6
_FEW = 20


class _Tilt(NamedTuple):
    """Each member's true chance of a low draw, and the raised chance with which the trials give it one."""

    true: Floats  # p, as a column
    raised: Floats  # q


class Simulated:
    """A module's simulated unreliability, with chances resolved down to `floor`.

    A call returns the rows low, estimate and high, which never fall with time.
    """

    def __init__(
        self, module: Ruled, members: Mapping[str, Member], horizon: float, floor: float, trials: int, seed: int
    ) -> None:
        self._times = horizon * _GRID
        lives = Trials(module, members)
        if lives.has_failed or lives.cannot_fail:
            self._bounds = np.full((3, len(_GRID)), float(lives.has_failed))
            return
        if len(lives.clocks) > MAX_SIMULATED:
            raise TreeError(
                f"{len(lives.clocks):,} members would be simulated together, past the limit of {MAX_SIMULATED}"
            )
        sampler = _Sampler(lives, self._times, np.random.default_rng(seed))
        tally = sampler.run(
            sampler.choose_tilts(floor, min(max(trials // 10, _LEAST_PILOT), trials, _MOST_PILOT)), trials, horizon
        )
        intact = sum(np.log1p(-np.minimum(clock.risk(self._times), 1 - 1e-16)) for clock in lives.clocks)
        self._bounds = tally.bounds(-np.expm1(intact))

    def __call__(self, times: Floats) -> Floats:
        return np.array([np.interp(times, self._times, row) for row in self._bounds])


class _Tally:
    """The weighted sums over the trials so far, from which the estimate and its interval come."""

    def __init__(self, members: int) -> None:
        self.trials = 0
        # The weight of all trials. Dividing by it, not by their number, keeps a certain failure certain.
        self.weight = 0.0
        self.square_weight = 0.0
        self.sums = np.zeros((3, len(_GRID)))  # over the failures in each cell, the sums of 1, w and w squared
        self.needed = np.zeros((members, 1))  # the weight of the failures in which each member's draw was low
        self.heaviest = 0.0  # the greatest weight of a trial in which anything could fail

    def estimate(self) -> Floats:
        estimate: Floats = np.minimum(self.sums[1].cumsum() / self.weight, 1.0)
        return estimate

    def bounds(self, any_failed: Floats) -> Floats:
        """Returns the rows low, estimate and high. `any_failed` is the chance that any member at all has failed."""
        hits, total, squares = self.sums.cumsum(axis=1)
        mean = self.estimate()
        pull = Z_95**2 / self.trials * np.where(total > 0, squares / np.maximum(total, 1e-300), self.heaviest or 1.0)
        spread = squares * (1 - mean) ** 2 + np.maximum(self.square_weight - squares, 0) * mean**2
        half = np.sqrt(Z_95**2 * spread / self.trials**2 + pull**2 / 4)
        centre = mean + pull * (0.5 - mean)
        high = np.maximum(centre + half, mean)
        enough = min(int(hits.searchsorted(_FEW)), len(hits) - 1)
        high[:enough] = high[enough] * any_failed[:enough] / max(any_failed[enough], 1e-300)
        high = np.maximum(high * (any_failed > 0), mean)
        low = np.minimum.accumulate(np.clip(centre - half, 0, mean)[::-1])[::-1]
        return np.array([low, mean, np.minimum(np.maximum.accumulate(high), 1.0)])


class _Sampler:
    def __init__(self, lives: Trials, times: Floats, random: "np.random.Generator") -> None:
        self._lives, self._times, self._random = lives, times, random

    def _risks(self, time: float) -> Floats:
        return np.array([clock.risk(np.array([time])) for clock in self._lives.clocks])

    def choose_tilts(self, floor: float, trials: int) -> list[_Tilt]:
        """Returns the tilts that pilot runs of `trials` each suggest, for chances down to about `floor`."""
        tilts: list[_Tilt] = []
        time = float(self._times[-1])
        for _ in range(_MOST_RUNGS):
            true = self._risks(time)
            mortal = int(np.count_nonzero(true)) or 1
            even = [_tilt(true, chance) for chance in sorted({min(1.5 / mortal, 0.4), min(4 / mortal, 0.6), 0.8})]
            pilot = self.run(even, trials, time)
            estimate = pilot.estimate()
            if estimate[-1] < _COMMON:
                tilts += even
                if estimate[-1]:
                    tilts += 2 * [_tilt(true, np.clip(pilot.needed / pilot.sums[1].sum(), 0.3 / mortal, 0.95))]
            if estimate[-1] < _RUNG * floor:
                break
            time = float(self._times[estimate.searchsorted(estimate[-1] / _RUNG)])
        return tilts

    def run(self, tilts: Sequence[_Tilt], trials: int, horizon: float) -> _Tally:
        """Plays the trials, half of them under the tilts if there are any, and returns their tally."""
        members = len(self._lives.clocks)
        tally, risks = _Tally(members), self._risks(horizon)
        batches = math.ceil(trials * members / _CELLS)
        parts = 2 * len(tilts) or 1
        per_part = math.ceil(trials / batches / parts)
        most_work = self._lives.work + trials * _WORK_A_TRIAL
        while tally.trials < trials and self._lives.work < most_work:
            shares = self._random.random((members, per_part * parts))
            for index, (true, raised) in enumerate(tilts):
                tilted = shares[:, index * per_part : (index + 1) * per_part]
                above = true + (tilted - raised) * ((1 - true) / (1 - raised))
                tilted[:] = np.where(tilted < raised, tilted * (true / raised), above)
            density = np.full(shares.shape[1], 0.5 if tilts else 1.0)
            for true, raised in tilts:
                if_high, if_low = np.log((1 - raised) / (1 - true)), np.log(raised / true)
                density += np.exp((if_low - if_high)[:, 0] @ (shares < true) + if_high.sum()) / parts
            times = self._lives.failure_times(-np.log1p(-np.minimum(shares, 1 - 1e-16)), horizon)
            failed, low = np.flatnonzero(times <= horizon), shares < risks
            cells, weights = self._times.searchsorted(times[failed]), 1 / density[failed]
            tally.sums += [np.bincount(cells, weights**power, len(_GRID)) for power in range(3)]
            tally.needed[:, 0] += low.take(failed, axis=1) @ weights
            tally.heaviest = max(tally.heaviest, float((low.any(axis=0) / density).max()))
            tally.trials += len(density)
            tally.square_weight += float((density**-2).sum())
            tally.weight += float((1 / density).sum())
        return tally


def _tilt(risks: Floats, chance: Floats | float) -> _Tilt:
    true = np.clip(risks, 1e-100, 1 - 1e-9)
    return _Tilt(true, np.where(risks > 1e-100, np.maximum(true, chance), true))
