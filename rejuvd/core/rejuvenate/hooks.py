"""The operator's commands round a remedy: `before` once the component is drained, and `after` once it is healthy."""

from dataclasses import replace

from rejuvd.core.cycle import Cycle
from rejuvd.core.messages.events import EventKind
from rejuvd.core.messages.orders import Result, Step, StepOutcome
from rejuvd.core.rejuvenate import guards
from rejuvd.core.rejuvenate.transitions import fail_step, give_order, give_up, halt, life_of, restore
from rejuvd.core.state import Hold, Renewal


def runs_before(cycle: Cycle, name: str) -> bool:
    """Orders the hook `before`, once in a renewal and only for a process that runs, and says whether it has."""
    renewal = cycle.renewals[name]
    if renewal.ran_before or not cycle.settings.components[name].before or not life_of(cycle, name):
        return False
    cycle.record(EventKind.STEP, "running its hook before", renewal.system, name)
    cycle.renewals[name] = replace(renewal, ran_before=True)
    give_order(cycle, name, Step.BEFORE)
    return True


def while_before(cycle: Cycle, name: str, renewal: Renewal, outcome: StepOutcome | None) -> None:
    """Checks again once the hook has ended. Its failure stops the rejuvenation, unless the component is down anyway.

    The guards are not asked meanwhile, since a heap dump may hold the process still.
    """
    if hold := next(guards.pauses_on(cycle, name), None):
        give_up(cycle, name, hold)
    elif not (rejuvenation := cycle.rejuvenation(renewal.system)) or name not in rejuvenation.waiting:
        give_up(cycle, name, None)
    elif outcome is None:
        return
    elif outcome.result is Result.BLOCKED:
        give_up(cycle, name, Hold(outcome.detail))
    elif outcome.result is Result.FAILED and not guards.is_down(cycle, name):
        fail_step(cycle, name, f"the hook before of {name} failed: {outcome.detail}")
        give_up(cycle, name, None)
    else:
        if outcome.result is Result.FAILED:
            reason = f"its hook before failed: {outcome.detail}; going on, since it is down"
            cycle.record(EventKind.STEP, reason, renewal.system, name)
        give_order(cycle, name, Step.RECHECK if renewal.undo else Step.CHECK)


def finish(cycle: Cycle, name: str) -> None:
    """Gives a component that has proved healthy its traffic back, once its hook `after` has run."""
    renewal = cycle.renewals[name] = replace(cycle.renewals[name], suspect=False)
    if cycle.settings.components[name].after:
        cycle.record(EventKind.STEP, "running its hook after", renewal.system, name)
        give_order(cycle, name, Step.AFTER)
    else:
        restore(cycle, name)


def while_after(cycle: Cycle, name: str, renewal: Renewal, outcome: StepOutcome | None) -> None:
    """Restores the component once the hook has ended. Its failure halts the others, but this one is healthy."""
    if life_of(cycle, name) != renewal.new_life:
        halt(cycle, name, f"{name} did not stay up during its hook after")
    elif outcome:
        if outcome.result is not Result.DONE:
            fail_step(cycle, name, f"the hook after of {name} failed: {outcome.detail}")
        restore(cycle, name)
