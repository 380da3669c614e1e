"""The best strategy that reconfigures only on failure, to measure an active one against.

It chooses a configuration at the start and at each failure, knowing the time x then left, and holds it. With time in
mean lifetimes, its reward P and its survival S are

    P_m(x) = reward (1 - exp(-m x)) / m + (m - weight) * integral over s in [0, x] of exp(-m (x - s)) P_(m-1)(s)
    S_m(x) = exp(-m x)                  + (m - weight) * the same integral of S_(m-1)

Both are linear in the reward and the weight, so the best choice is again a corner of the hull. Its price is the
integral of `P + prize * S`, over the factor of the reward.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from rejuvd.reliability.missions.curves import HORIZON, Prospects, integrate, knots_for
from rejuvd.reliability.missions.hulls import Hull
from rejuvd.reliability.missions.model import Configuration, Mission
from rejuvd.reliability.missions.prize import SAFEST, least_prize, worth
from rejuvd.reliability.missions.switches import Switches, find_switches
from rejuvd.reliability.weibull import Floats

_ROUGHLY = 1e-2
_JUST_AFTER = 1e-9  # of the first step; with no time left the price is 0 / 0


@dataclass(frozen=True, slots=True)
class Passive:
    """The first configuration of the best passive strategy, and what that strategy achieves."""

    first: Configuration
    expected_reward: float
    survival: float
    threshold_met: bool | None


def solve_passive(mission: Mission, hulls: Sequence[Hull]) -> Passive:
    """Returns the best strategy that reconfigures only when a module fails."""
    starts = _Starts(hulls, knots_for(mission))
    prize, start = (0.0, starts.best(0.0)) if mission.threshold is None else starts.meeting(mission.threshold)
    reward, survival = starts.figures(prize)[:, start].tolist()
    return Passive(
        starts.configuration(start),
        reward / mission.failure_rate,
        min(max(survival, 0.0), 1.0) if mission.failure_rate * mission.lasts <= HORIZON else 0.0,
        None if mission.threshold is None else survival >= mission.threshold,
    )


class _Starts:
    """What each first configuration leads to, when later ones are chosen for a prize.

    The corners of the last hull come first. Those for fewer modules follow, since one may just meet a threshold that
    lies between two corners.
    """

    def __init__(self, hulls: Sequence[Hull], knots: Floats) -> None:
        self._hulls, self._knots = hulls, knots
        self._rewards = np.concatenate([hull.rewards for hull in reversed(hulls)])
        self._weights = np.concatenate([hull.weights for hull in reversed(hulls)])
        self._later: dict[float, Floats] = {}

    def configuration(self, start: int) -> Configuration:
        hull, corner = [(hull, corner) for hull in reversed(self._hulls) for corner in range(len(hull.sizes))][start]
        return replace(hull, modules=self._hulls[-1].modules).configuration(corner)

    def figures(self, prize: float) -> Floats:
        """Returns a row of rewards and a row of survivals, with a column for each start."""
        modules, end = self._hulls[-1].modules, self._knots[-1:]
        if prize not in self._later:
            self._later[prize] = _after_a_failure(self._hulls, self._knots, prize)(end)
        return _until_a_failure(modules, self._rewards, end) + (modules - self._weights) * self._later[prize]

    def best(self, prize: float) -> int:
        """Returns the start that is worth most at this prize."""
        corners = len(self._hulls[-1].sizes)
        if prize == SAFEST:
            return corners - 1 if len(self._hulls) > 1 else 0
        reward, survival = self.figures(prize)[:, :corners]
        return int(np.argmax(reward + prize * (survival - survival[0])))

    def meeting(self, threshold: float) -> tuple[float, int]:
        """Returns the prize and the start that earn most while they meet the threshold, or else the safest.

        Survival jumps where the first configuration changes, so the start on each side has a search of its own.
        """
        prize = least_prize(
            lambda candidate: self._survival(self.best(candidate), candidate), threshold, self._hulls, _ROUGHLY
        )
        safe = self.best(prize)
        if prize in (0.0, SAFEST):
            return prize, safe
        for start in range(max(safe - 1, 0), safe + 1):
            least_prize(partial(self._survival, start), threshold, self._hulls)

        def rewards_with(prize: float) -> Floats:
            rewards, survivals = self.figures(prize)
            return np.where(survivals >= threshold, rewards, -1.0)

        prize = max(self._later, key=lambda candidate: rewards_with(candidate).max())
        return prize, int(rewards_with(prize).argmax())

    def _survival(self, start: int, prize: float) -> float:
        return float(self.figures(prize)[1, start])


def _until_a_failure(modules: int, rewards: Floats, times: Floats) -> Floats:
    """Returns the reward until the next failure or the end, and the chance that the end comes first."""
    return np.array(np.broadcast_arrays(-rewards * np.expm1(-modules * times) / modules, np.exp(-modules * times)))


def _after_a_failure(hulls: Sequence[Hull], knots: Floats, prize: float) -> Prospects:
    """Returns the integrals in the formulas for P and S, where m is all of the mission's modules."""
    later = Prospects.zero(knots)
    for hull in hulls[:-1]:
        switches = Switches.none(0) if hull is hulls[0] else _best(hull, later, prize)
        later = later.on(np.union1d(knots, switches.times))
        corners = switches.between(later.knots)
        rewards, harmless = hull.rewards[corners], hull.modules - hull.weights[corners]
        step_ends = later.knots[:-1], later.knots[1:]
        until_failure = np.array([_until_a_failure(hull.modules, rewards, ends) for ends in step_ends])
        slopes = np.stack([rewards * until_failure[:, 1], -hull.modules * until_failure[:, 1]], axis=1)
        held = Prospects(later.knots, until_failure + harmless * later.values, slopes + harmless * later.slopes)
        later = integrate(held, hull.modules + 1, survival=0.0)
    return later


def _best(hull: Hull, later: Prospects, prize: float) -> Switches:
    """Returns which corner of the hull is best to hold until the next failure, for each time left."""
    if prize == SAFEST:
        return Switches.none(len(hull.prices))

    def price_at(times: Floats) -> Floats:
        times = np.maximum(times, _JUST_AFTER * later.knots[1])
        until_a_failure: Floats = -np.expm1(-hull.modules * times) / hull.modules
        return worth(later(times), prize, times / later.knots[-1]) / until_a_failure

    return find_switches(hull, price_at, later.knots, never_falls=not prize)
