"""Everything that the core is told for one decision."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from rejuvd.config.models import Model
from rejuvd.core.forecast.system import FinishedJobs
from rejuvd.core.messages.fleet import FleetView
from rejuvd.core.messages.orders import StepOutcome
from rejuvd.core.messages.requests import Request
from rejuvd.core.messages.samples import ComponentStatus, Listing
from rejuvd.reliability.pooling import Estimate

if TYPE_CHECKING:
    from rejuvd.reliability.missions.strategy import Strategy


@dataclass(frozen=True, slots=True)
class ModelFit:
    """What one pool's lives showed when they were read."""

    pool: str
    as_of: float
    prior: Model | None
    lives: int
    failures: int
    estimate: Estimate | None  # None where there is not enough evidence
    model: Model | None = None  # the estimate with its uncertainty averaged in
    outdated: int = 0  # lives that count for less, as they were of an earlier version
    contradicted: int = 0  # and as later lives differ from them


@dataclass(frozen=True, slots=True)
class Observation:
    """The time, and all that has come in from the host, operators, workers and the fleet since the last decision."""

    now: float
    statuses: Mapping[str, ComponentStatus]  # a component left out is as it was
    skew: float = 0.0  # the wall clock is `now + skew`
    boot: str = ""
    outcomes: tuple[StepOutcome, ...] = ()
    requests: tuple[Request, ...] = ()
    unable: str = ""  # why nothing may be restarted: rejuvd is stopping, or cannot record
    model_fits: tuple[ModelFit, ...] = ()
    strategies: tuple["Strategy", ...] = ()  # for missions that lacked one
    forecasts: FinishedJobs = ()  # the forecast jobs that have finished, with their results
    fleet_view: FleetView | None = None  # None unless this host is in a fleet
    listings: Mapping[str, Listing] = field(default_factory=dict)  # by set
    allowance: float = math.inf  # the milliseconds for plans and leak forecasts. What does not fit is done later
