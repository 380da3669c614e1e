"""The steps that the core orders the host to take, and how each turned out."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum


class Cause(StrEnum):
    """Why a rejuvenation is made."""

    DEADLINE = "deadline"
    OPERATOR = "operator"
    ABNORMAL = "abnormal"
    REVIVE = "revive"
    LEAK = "leak"
    RULE = "rule"
    CLOCKWORK = "clockwork"  # it keeps dying at one age

    @property
    def whole(self) -> bool:
        """Says whether a rejuvenation for this cause renews the system, and not one member alone."""
        return self in (Cause.DEADLINE, Cause.OPERATOR)


class Step(StrEnum):
    """A step of a renewal. `rejuvenate/steps.py` has their order."""

    CHECK = "check"
    SLOT = "slot"  # wait for the fleet to grant a slot
    LEAVE = "leave"  # wait for its mission to do without it
    START_SPARE = "start_spare"
    AWAIT_SPARE = "await_spare"  # wait for a cold spare to run, and to be healthy
    WARM_SPARE = "warm_spare"  # run its hook `after`
    STOP_SPARE = "stop_spare"  # it did not come up, or is not needed after all
    PROMOTE = "promote"
    DRAIN = "drain"
    BEFORE = "before"  # run the operator's hook of that name
    RECHECK = "recheck"
    RESTART = "restart"
    RELOAD = "reload"  # or run a remedy's command
    RECYCLE = "recycle"  # replace one worker
    STOP = "stop"  # a cold spare serves in its place
    REJOIN = "rejoin"  # wait for a restart that an earlier rejuvd began
    AWAIT = "await"  # wait for a new life
    HEALTH = "health"
    MEASURE = "measure"  # wait to see what a remedy has given back
    AFTER = "after"  # run the operator's hook of that name
    RESTORE = "restore"
    HALTED = "halted"  # wait for it to recover, or for another try
    APPLY = "apply"  # put a mission's configuration in force; this is no step of a renewal

    @property
    def only_repairs(self) -> bool:
        """Says whether the step only sees through or undoes what was begun, so that nothing may hold it back."""
        return self in (
            Step.REJOIN,
            Step.HEALTH,
            Step.AFTER,
            Step.HALTED,
            Step.RESTORE,
            Step.AWAIT_SPARE,
            Step.STOP_SPARE,
        )

    @property
    def leaves_service_alone(self) -> bool:
        """Says whether the step cannot take a component out of service, so that the fleet need not agree to it."""
        return self.only_repairs or self in (Step.CHECK, Step.RECHECK, Step.APPLY)


@dataclass(frozen=True, slots=True)
class StepOrder:
    """A step for the host to take. Exactly one `StepOutcome` answers it."""

    token: str
    step: Step
    component: str
    system: str
    reason: str
    life: str | None = None  # the life that is to end
    failed: bool = False  # the component serves nobody, so a drain that cannot be made does not stop it
    undo: str | None = None  # the host's own note of how to restore it
    peers: tuple[str, ...] = ()  # members that a check should confirm to be in service
    failover_order: tuple[str, ...] = ()  # the members of its gate that may serve, the first choice first
    command: tuple[str, ...] | None = None  # the remedy's command. Without one, the driver takes the step
    pid: int | None = None  # of the main process, at the last look
    signal: str | None = None  # the remedy's signal, without SIG. It goes to `worker`, or else to the main process
    worker: str | None = None  # the identity of the worker to replace
    spare: str | None = None  # the cold spare that the step is about
    memory_needed: float = 0.0  # by that spare, to start
    payload: str = ""  # for a mission's command


class Result(StrEnum):
    """How a step that was ordered turned out."""

    DONE = "done"
    BLOCKED = "blocked"  # the step was not taken, and nothing is wrong with the component
    FAILED = "failed"


@dataclass(frozen=True, slots=True)
class StepOutcome:
    """The host's answer to the `StepOrder` with the same token."""

    token: str
    result: Result
    detail: str = ""
    undo: str | None = None  # from a check, where there is something to drain: how to restore it
    out_of_service: Mapping[str, str] = field(default_factory=dict)  # from a check: the peers that are out, and why
