"""The steps of a remedy that leaves the component running: apply it, measure what came back, and go on if too little.

Workers go one at a time. The largest is first, and its replacement shows what a fresh one takes. Those that have grown
at least half as much follow. If that is not enough, so do all others that have grown, and only then the next remedy.
"""

from dataclasses import replace

from rejuvd.config.quantities import MINUTE, counted, format_size
from rejuvd.config.remedies import RemedyConfig
from rejuvd.core.cycle import Cycle
from rejuvd.core.measure import relief, signals
from rejuvd.core.messages.events import EventKind
from rejuvd.core.messages.orders import Cause, Result, Step, StepOutcome
from rejuvd.core.messages.samples import Usage, Worker
from rejuvd.core.rejuvenate import guards, hooks, limits, treatments
from rejuvd.core.rejuvenate.remedies.choice import gentle_remedy
from rejuvd.core.rejuvenate.remedies.registry import REMEDIES
from rejuvd.core.rejuvenate.transitions import (
    check_health,
    count_remedy,
    give_order,
    give_up,
    halt,
    has_waited,
    life_of,
    no_longer_in_place,
    uncount_restart,
    wait_in,
)
from rejuvd.core.state import Hold, Renewal, Treatment
from rejuvd.core.track import ladder

_COMPARABLE = 0.5  # of what the largest worker had grown by
_GROWN = 1.1  # times the size of a fresh worker
_SAMPLES_TO_SHOW = 2  # for what a reload or a command has given back
_SAMPLES_TO_GIVE_UP = 4  # on a signal that cannot be read
_PROMETHEUS_LAG = 2 * MINUTE


def apply(cycle: Cycle, name: str, remedy: RemedyConfig) -> None:
    """Orders the remedy. For workers, that is the largest of them."""
    workers = sorted(cycle.usage.get(name, Usage()).workers, key=lambda worker: -worker.memory)
    is_for_workers = REMEDIES[remedy.kind].step is Step.RECYCLE
    if is_for_workers and not workers and not cycle.before.instant:
        give_up(cycle, name, Hold(f"the workers of {name} have not been measured yet"))
        return
    count_remedy(cycle, name, remedy)
    treatments.begin_remedy(cycle, name, remedy, tuple(workers) if is_for_workers else ())
    if is_for_workers and workers:
        _recycle(cycle, name, workers[0])
        return
    kind = REMEDIES[remedy.kind]
    cycle.record(EventKind.STEP, kind.doing, cycle.renewals[name].system, name)
    give_order(
        cycle, name, kind.step, command=kind.command(remedy, cycle.settings.components[name]), signal=remedy.signal
    )


def _recycle(cycle: Cycle, name: str, worker: Worker) -> None:
    renewal, treatment = cycle.renewals[name], _treatment(cycle, name)
    assert treatment.remedy
    cycle.record(
        EventKind.STEP, f"recycling its worker {worker.pid}, of {format_size(worker.memory)}", renewal.system, name
    )
    cycle.renewals[name] = replace(
        renewal, treatment=replace(treatment, recycled=(*treatment.recycled, worker.identity))
    )
    give_order(cycle, name, Step.RECYCLE, signal=treatment.remedy.signal, worker=worker.identity)


def after_remedy(cycle: Cycle, name: str, renewal: Renewal, outcome: StepOutcome | None) -> None:
    """Goes on to the health check. A remedy that was blocked is given up, and one that failed leads to the next."""
    life, treatment = cycle.components[name].life, renewal.treatment
    if outcome is None:
        return
    assert treatment
    assert treatment.remedy
    if outcome.result is Result.BLOCKED:
        if not renewal.reloaded:
            uncount_restart(cycle, name)
        give_up(cycle, name, Hold(outcome.detail))
    elif outcome.result is Result.FAILED or life is None:
        why = outcome.detail or "it did not stay up"
        if not go_on_after_a_failure(cycle, name, f"it failed: {why}", is_unhealthy=False):
            is_a_reload = treatment.remedy.kind == "reload"
            halt(
                cycle,
                name,
                f"{'reloading' if is_a_reload else f'the remedy {treatment.remedy} for'} {name} failed: {why}",
            )
    else:
        stated = REMEDIES[treatment.remedy.kind].wear_removed(cycle.settings.components[name])
        if stated and life.identity == renewal.old_life:  # some reloads begin a new life
            treatments.remove_wear(cycle, name, stated, f"rejuvd reloaded it, to remove {stated:.0%} of its wear")
        cycle.renewals[name] = replace(renewal, reloaded=True)
        check_health(cycle, name, life.identity)


def go_on_after_a_failure(cycle: Cycle, name: str, why: str, *, is_unhealthy: bool) -> bool:
    """Goes on to the next of the component's own remedies, and says whether there is one.

    Only a restart may follow one that has left it unhealthy.
    """
    renewal = cycle.renewals[name]
    remedy = renewal.treatment.remedy if renewal.treatment else None
    if not (remedy and cycle.settings.components[name].remedies) or life_of(cycle, name) != renewal.old_life:
        return False
    ladder.rule_out(cycle, name, str(remedy), why, for_good=False)
    if not (ladder.may_be_restarted(cycle, name) or (_next_gentle(cycle, name) and not is_unhealthy)):
        return False
    cycle.renewals[name] = replace(renewal, suspect=is_unhealthy)
    _go_on(cycle, name, why)
    return True


def _next_gentle(cycle: Cycle, name: str) -> RemedyConfig | None:
    system = cycle.renewals[name].system
    rejuvenation = cycle.rejuvenation(system)
    return gentle_remedy(cycle, name, system, rejuvenation.cause) if rejuvenation else None


def _go_on(cycle: Cycle, name: str, why: str) -> None:
    """Checks again for the next remedy. The whole renewal counts once against the limits, at its last remedy."""
    treatment = _treatment(cycle, name)
    renewal = cycle.renewals[name]
    cycle.record(EventKind.STEP, f"going on from the remedy {treatment.remedy}, since {why}", renewal.system, name)
    if renewal.suspect or not _next_gentle(cycle, name):
        no_longer_in_place(cycle, name)
    limits.uncount_restart(cycle, name)
    cycle.renewals[name] = replace(renewal, reloaded=False, new_life=None, treatment=replace(treatment, remedy=None))
    give_order(cycle, name, Step.CHECK)


def once_healthy(cycle: Cycle, name: str) -> None:
    """Goes on to the next worker that has grown, or to measure. With a new life there is nothing to measure."""
    renewal, treatment = cycle.renewals[name], _treatment(cycle, name)
    if life_of(cycle, name) != renewal.old_life or not treatment.is_measured:
        hooks.finish(cycle, name)
    elif cycle.before.instant:
        _conclude(cycle, name, None)
    elif (worker := _next_worker(cycle, name)) and _may_continue(cycle, name):
        _recycle(cycle, name, worker)
    else:
        lag = _PROMETHEUS_LAG if cycle.settings.components[name].promql else 0.0
        wait_in(cycle, name, Step.MEASURE, _SAMPLES_TO_GIVE_UP * cycle.settings.daemon.sample_interval + lag)


def _may_continue(cycle: Cycle, name: str) -> bool:
    """Says whether more may be done: nobody has paused or cancelled, and rejuvd has not been away meanwhile."""
    renewal = cycle.renewals[name]
    rejuvenation = cycle.rejuvenation(renewal.system)
    is_wanted = rejuvenation is not None and name in rejuvenation.waiting
    return is_wanted and not renewal.resumed and not any(guards.pauses_on(cycle, name))


def _next_worker(cycle: Cycle, name: str) -> Worker | None:
    """Returns the largest of the workers that are left from before, if it is large enough to be recycled."""
    treatment, present = _treatment(cycle, name), {worker.identity for worker in cycle.usage.get(name, Usage()).workers}
    left = (worker for worker in treatment.workers if worker.identity in present.difference(treatment.recycled))
    worker = next(left, None)
    return worker if worker and treatment.least_size is not None and worker.memory >= treatment.least_size else None


def while_measuring(cycle: Cycle, name: str, renewal: Renewal, _: StepOutcome | None) -> None:
    """Waits for a sample that shows the remedy's effect, and then ends the renewal or goes on."""
    treatment = _treatment(cycle, name)
    need, value = treatment.need, _reading(cycle, name)
    if life_of(cycle, name) != renewal.old_life:
        halt(cycle, name, f"{name} did not stay up after the remedy {treatment.remedy}")
    elif value is None:
        if has_waited(cycle, renewal):
            _conclude(cycle, name, None)
    elif _recycles_more(cycle, name, is_short=False):
        return
    elif need is None or relief.is_enough(need, value, treatments.next_window(cycle, name)):
        _conclude(cycle, name, value)
    elif not _recycles_more(cycle, name, is_short=True) and not _may_yet_show(cycle, name, need, value):
        _fall_short(cycle, name, need, value)


def _reading(cycle: Cycle, name: str) -> float | None:
    """Returns the signal that the remedy is for, or else the memory, if this look has a new reading of it."""
    usage, need = cycle.statuses[name].usage, _treatment(cycle, name).need
    if usage is None:
        return None
    gauge = signals.signals_in(usage, cycle.settings.components[name]).get(need.signal if need else "memory")
    is_new = gauge is not None and (gauge.read_at is None or gauge.read_at >= cycle.renewals[name].since)
    return gauge.value if gauge and is_new else None


def _recycles_more(cycle: Cycle, name: str, *, is_short: bool) -> bool:
    """Recycles another worker if one has grown enough, and says whether it does. `is_short` lowers that bar."""
    renewal, treatment = cycle.renewals[name], _treatment(cycle, name)
    if not treatment.workers or not _may_continue(cycle, name):
        return False
    old = {worker.identity for worker in treatment.workers}
    new = [worker.memory for worker in cycle.usage[name].workers if worker.identity not in old]
    fresh, largest = min(new or [worker.memory for worker in treatment.workers]), treatment.workers[0].memory
    is_about_size = treatment.need is None or treatment.need.signal in ("memory", "address_space")
    if cycle.open_rejuvenation(renewal.system).cause is Cause.DEADLINE or (is_short and not is_about_size):
        least_size = 0.0  # size does not tell which of them are worn
    else:
        least_size = max(_GROWN * fresh, 0.0 if is_short else fresh + _COMPARABLE * (largest - fresh))
    cycle.renewals[name] = replace(renewal, treatment=replace(treatment, least_size=least_size))
    if worker := _next_worker(cycle, name):
        _recycle(cycle, name, worker)
    return worker is not None


def _may_yet_show(cycle: Cycle, name: str, need: relief.Need, value: float) -> bool:
    """Says whether to wait for another sample. A worker's memory is back at once, and some leaks leave no time."""
    renewal, interval = cycle.renewals[name], cycle.settings.daemon.sample_interval
    lag = _PROMETHEUS_LAG if cycle.settings.components[name].promql else 0.0
    is_at_once = bool(_treatment(cycle, name).workers) and need.signal == "memory" and not lag
    has_time = not need.rate or value + need.rate * _SAMPLES_TO_GIVE_UP * interval < need.limit
    return has_time and not is_at_once and cycle.now < renewal.since + _SAMPLES_TO_SHOW * interval + lag


def _fall_short(cycle: Cycle, name: str, need: relief.Need, value: float) -> None:
    """Rules the remedy out and goes on to the next. Where there is none, it keeps one that has helped at all."""
    renewal, remedy = cycle.renewals[name], str(_treatment(cycle, name).remedy)
    if not _may_continue(cycle, name):  # the remedy was cut short, so this says nothing about it
        cycle.renewals[name] = replace(renewal, reloaded=False)
        give_up(cycle, name, None)
        return
    why = f"too little came back: {treatments.change_in_words(cycle, name, need.signal, need.value, value)}"
    has_another = ladder.may_be_restarted(cycle, name) or _next_gentle(cycle, name)
    if has_another or not relief.has_helped(need, value):
        ladder.rule_out(cycle, name, remedy, why, for_good=True)
    if has_another:
        _go_on(cycle, name, why)
    else:
        _conclude(cycle, name, value)


def _conclude(cycle: Cycle, name: str, value: float | None) -> None:
    """Records what the remedy has done, and ends the renewal. `value` is the last `_reading`, if there was one."""
    treatment = _treatment(cycle, name)
    assert treatment.remedy
    need, kind = treatment.need, REMEDIES[treatment.remedy.kind]
    did = f"rejuvd renewed it by {kind.means}"
    if treatment.workers:
        did = f"rejuvd recycled {len(treatment.recycled)} of its {counted(len(treatment.workers), 'worker')}"
    signal = need.signal if need else "memory"
    if value is not None and (before := need.value if need else treatment.values.get(signal)) is not None:
        did += f", and {treatments.change_in_words(cycle, name, signal, before, value)}"
    if kind.wear_removed(cycle.settings.components[name]) is None:
        treatments.remove_wear(cycle, name, _share_renewed(treatment, value), did)
    else:
        cycle.record(EventKind.STEP, did, cycle.renewals[name].system, name)
    if value is not None:
        treatments.start_afresh(cycle, name, value)
    cycle.renewals[name] = replace(cycle.renewals[name], treatment=None)
    hooks.finish(cycle, name)


def _share_renewed(treatment: Treatment, value: float | None) -> float:
    """Returns the share of the growth that came back or, with no growth to go by, of what the remedy reached."""
    if treatment.need and treatment.need.rate and value is not None:
        return relief.share_given_back(treatment.need, value)
    return len(treatment.recycled) / len(treatment.workers) if treatment.workers else 1.0


def _treatment(cycle: Cycle, name: str) -> Treatment:
    treatment = cycle.renewals[name].treatment
    assert treatment
    return treatment
