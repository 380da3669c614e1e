"""Records each failure with what led up to it, and keeps what the failures teach in force."""

from collections.abc import Callable
from dataclasses import replace

from rejuvd.config.quantities import MINUTE, counted, format_duration, format_size
from rejuvd.core.cycle import Cycle
from rejuvd.core.forecast.exhaustion import Resource, ResourceSeries
from rejuvd.core.measure import deaths, signals
from rejuvd.core.measure.deaths import MOST_DEATHS, WELL_PAST, Death, Lesson
from rejuvd.core.measure.lives import Life
from rejuvd.core.messages.events import EventKind
from rejuvd.core.messages.samples import CeilingSource, Exit, Usage

_EXACT = (CeilingSource.CGROUP, CeilingSource.HOST)  # ceilings that are measured, and that move with the neighbours
_YOUNGEST_IN_SAMPLES = 3  # rejuvd could not be in time for a younger death
_GROWTH_IN_THE_LAST_HALF = 0.05  # of its size
_GROWTH_IN_THE_LAST_QUARTER = 0.015
_NEAR_ITS_PEAK = 0.9
_TOGETHER = 0.1  # of their age, within which the deaths of two members are taken to have one cause
_AT_ITS_LIMIT = 0.85  # at the last sample before a death


def death_of(cycle: Cycle, name: str, ended: float, how: Exit) -> Death:
    """Returns what is known of a failure of the component's present life, which came at `ended` or a little before."""
    life, usage = cycle.components[name].life, cycle.usage.get(name, Usage())
    assert life
    latest = min(ended if how.time is None else how.time, cycle.now)
    earliest = min(cycle.before.now, latest) if how.time is None else latest
    gauges = signals.signals_in(usage, cycle.settings.components[name])
    resource_series = cycle.resource_series.get(name, {})
    # The last sample may have caught it exiting, with little left to measure.
    followed = {str(signal): series.samples[-1][1] for signal, series in resource_series.items() if series.latest}
    series = resource_series.get(Resource.MEMORY)
    # A start and a runtime's heap grow with or without a leak, so such a size is no cause unless the kernel says so.
    is_past_its_plateau = followed.get(Resource.MEMORY, 0) > (usage.memory_plateau or 0)
    has_started = latest - life.started >= (cycle.settings.components[name].startup or 0)
    may_be_the_cause = how.out_of_memory or (is_past_its_plateau and has_started)
    size, step = _size_after_growth(series, life) if series and may_be_the_cause else (None, 0.0)
    return Death(
        latest,
        "",
        age=max(latest - life.started, 0.0),
        least_age=max(earliest - life.started, 0.0),
        exit_status=how.status,
        exit_signal=how.signal,
        out_of_memory=how.out_of_memory,
        signals=followed | {signal: gauge.value for signal, gauge in gauges.items() if gauge.value is not None},
        size=size,
        size_step=step,
        ran_out=_ran_out(cycle, name, size + step if size else None),
    )


def _ran_out(cycle: Cycle, name: str, size: float | None) -> str | None:
    """Returns a signal that was at its limit when the component failed. `size` is its memory, if that had grown."""
    usage, component = cycle.usage.get(name, Usage()), cycle.settings.components[name]
    if size and usage.memory_limit and usage.memory_limit_source in _EXACT and size >= 0.98 * usage.memory_limit:
        return Resource.MEMORY
    for signal, (value, limit, *_) in signals.signals_in(usage, component).items():
        is_at_its_limit = value and limit and value >= _AT_ITS_LIMIT * limit
        if is_at_its_limit and signal != Resource.MEMORY and signals.is_followed(component, signal):
            return signal
    return None


def _size_after_growth(series: ResourceSeries, life: Life) -> tuple[float | None, float]:
    """Returns the last size and its growth in one sample, or no size unless memory was still growing to new heights."""
    samples = series.samples
    if len(samples) < 2:
        return None, 0.0
    last_time, last = samples[-1]
    size, watched = max(value for _, value in samples[-3:]), last_time - life.seen_from
    halfway, lately = (series.value_at(last_time - share * watched) or samples[0][1] for share in (0.5, 0.25))
    peaks = (middle for tier in series.tiers for middle in tier.values[::2] if middle > size)
    has_grown = (
        size - halfway >= _GROWTH_IN_THE_LAST_HALF * size and size - lately >= _GROWTH_IN_THE_LAST_QUARTER * size
    )
    if not has_grown or size < _NEAR_ITS_PEAK * max(peaks, default=size):
        return None, 0.0
    later_half = samples[(len(samples) - 1) // 2 :]
    return size, max(last - later_half[0][1], 0.0) / (len(later_half) - 1)


def record(cycle: Cycle, name: str, death: Death) -> None:
    """Counts a failure against the component, and puts it in the history with any lesson that it completes."""
    cycle.put_component(name, replace(cycle.components[name], failures=cycle.components[name].failures + 1))
    cycle.record(EventKind.FAILURE, _describe(cycle, name, death), component=name)
    cycle.crashed.add(name)
    if fatal_size(cycle, name) or fatal_age(cycle, name):
        death = death._replace(despite_a_lesson=True)
    _revise(cycle, name, lambda other: deaths.unlearned(other, death.least_age or 0, None), death)


def _tells_its_set(cycle: Cycle, name: str, death: Death) -> bool:
    """Says whether a member's death is evidence for the others. One at a limit or after growth always is.

    A failure to start is not, and nor is one that came with another member's, as when their database goes down.
    """
    shared, age = cycle.evidence_of(name).deaths, death.age or 0.0
    together = max(2 * cycle.settings.daemon.sample_interval, min(_TOGETHER * age, MINUTE))
    is_with_another = bool(shared) and death.time - shared[-1].time < together
    return bool(death.size or death.ran_out) or (age >= _youngest(cycle, name) and not is_with_another)


def note_end_of_life(cycle: Cycle, name: str, ended: float) -> None:
    """Keeps the greatest age and size that a run of the component has reached."""
    component, size = cycle.components[name], cycle.usage.get(name, Usage()).memory or 0.0
    assert component.life
    longest, largest = max(component.longest_run, ended - component.life.started), max(component.largest_run, size)
    cycle.put_component(name, replace(component, longest_run=longest, largest_run=largest))
    known = cycle.evidence_of(name)
    cycle.put_set_state(name, longest_run=max(known.longest_run, longest), largest_run=max(known.largest_run, largest))


def note_recovery(cycle: Cycle, name: str) -> None:
    """Takes back what the component's last failure might teach, since that was a hang from which it has recovered."""
    if remembered := cycle.components[name].deaths:
        hang = remembered[-1].time
        _revise(cycle, name, lambda death: death._replace(size=None, is_outlived=True) if death.time == hang else death)


def outlive_deaths_by(cycle: Cycle, name: str, signal: str) -> bool:
    """Takes back the ages at which this signal's growth has killed. Says whether it was behind every known death."""

    def came_of_it(death: Death) -> bool:
        return death.ran_out == signal or (signal == Resource.MEMORY and bool(death.size or death.out_of_memory))

    known = [death for remembered in evidence_for(cycle, name) for death in remembered]
    _revise(cycle, name, lambda death: death._replace(is_outlived=True) if came_of_it(death) else death)
    return bool(known) and all(map(came_of_it, known))


def note_replacement(cycle: Cycle, name: str) -> None:
    """Notes that another process has taken the place of the component's, where nothing tells whether that crashed.

    It teaches nothing, since it may have been a deployment or cron.
    """
    component = cycle.components[name]
    if cycle.settings.components[name].kind in ("pidfile", "match") and not component.remote:
        cycle.put_component(name, replace(component, replaced=(*component.replaced, cycle.now)[-MOST_DEATHS:]))


def _describe(cycle: Cycle, name: str, death: Death) -> str:
    """Returns the failure's cause, followed by what else is known of it."""
    unit_of = cycle.settings.components[name].unit_of
    last = ", ".join(
        f"{signal.replace('_', ' ')} {unit_of(signal).spell(value)}" for signal, value in death.signals.items()
    )
    facts = (
        death.age is not None and f"after {format_duration(death.age)}",
        death.exit_status is not None and f"exit status {death.exit_status}",
        death.exit_signal,
        death.out_of_memory and "killed for lack of memory",
        last and f"last seen with {last}",
    )
    known = "; ".join(fact for fact in facts if fact)
    return f"{death.cause} ({known})" if known else death.cause


def with_lessons(cycle: Cycle, name: str, usage: Usage) -> Usage:
    """Unlearns what this run has disproved, and returns its sample with the ceiling that its deaths have shown.

    That is left out where a known ceiling accounts for them, since it is the more exact.
    """
    life = cycle.components[name].life
    if life is None or not any(evidence_for(cycle, name)):
        return usage
    _revise(cycle, name, lambda death: deaths.unlearned(death, cycle.now - life.started, usage.memory))
    lesson = fatal_size(cycle, name)
    if lesson is None or (usage.memory_limit and lesson.most >= 0.98 * usage.memory_limit):
        return usage
    return usage.with_ceiling(lesson.least, CeilingSource.DEATHS, f"the size at which {lesson.who} has died before")


def evidence_for(cycle: Cycle, name: str) -> tuple[tuple[Death, ...], tuple[Death, ...]]:
    """Returns the deaths that the component learns from: those in its set, if it is in one, and its own."""
    shared = cycle.set_state_of(name)
    return shared.deaths if shared else (), cycle.components[name].deaths


def _revise(cycle: Cycle, name: str, change: Callable[[Death], Death], new: Death | None = None) -> None:
    """Changes each death that the component learns from, adds a new one, and records what that teaches or disproves."""
    shared, own = (tuple(map(change, remembered)) for remembered in evidence_for(cycle, name))
    if new:
        own = (*own, new)[-MOST_DEATHS:]
        shared = (*shared, new)[-MOST_DEATHS:] if _tells_its_set(cycle, name, new) else shared
    if (shared, own) == evidence_for(cycle, name):
        return
    had_size, had_age = fatal_size(cycle, name), fatal_age(cycle, name)
    cycle.put_component(name, replace(cycle.components[name], deaths=own))
    cycle.put_set_state(name, deaths=shared)
    cycle.reschedule(name)
    size, age = fatal_size(cycle, name), fatal_age(cycle, name)
    changes = (
        size and not had_size and f"{size_in_words(size)}, which is now taken as its ceiling",
        had_size and not size and f"{format_size(had_size.least)} is no longer taken as a size at which it dies",
        age and not had_age and f"{age_in_words(age)}, so it is to be restarted before that",
        had_age and not age and f"{format_duration(had_age.least)} is no longer taken as an age at which it dies",
    )
    for lesson in filter(None, changes):
        cycle.record(EventKind.MODEL, str(lesson), component=name)


def fatal_size(cycle: Cycle, name: str) -> Lesson | None:
    """Returns the size at which the component is known to die, unless it is not to learn or to be followed for that."""
    component = cycle.settings.components.get(name)
    if component and component.learn is not False and component.leaks.memory:
        return _lesson(cycle, name, deaths.fatal_size)
    return None


def fatal_age(cycle: Cycle, name: str) -> Lesson | None:
    """Returns the age at which the component dies like clockwork, if it does and is to learn."""
    if name not in cycle.settings.components or not cycle.settings.learns(name):
        return None
    return _lesson(cycle, name, lambda remembered: deaths.fatal_age(remembered, _youngest(cycle, name)))


def _lesson(cycle: Cycle, name: str, draw: Callable[[tuple[Death, ...]], Lesson | None]) -> Lesson | None:
    """Returns the lesson of the deaths in the component's set or, failing that, of its own."""
    shared, own = evidence_for(cycle, name)
    if shared and (lesson := draw(shared)):
        return lesson if all(death in own for death in lesson.deaths) else lesson._replace(who="a member of its set")
    return draw(own) if own else None


def _youngest(cycle: Cycle, name: str) -> float:
    """Returns the age before which a death is a failure to start, which no restart could have prevented."""
    settings = cycle.settings
    return max(settings.components[name].startup or 0, _YOUNGEST_IN_SAMPLES * settings.daemon.sample_interval)


def deaths_by_ageing(cycle: Cycle, name: str) -> list[Death]:
    """Returns the remembered deaths that a restart would have prevented: of growth, at a limit, or like clockwork."""
    lesson = fatal_age(cycle, name)
    return [
        death
        for death in cycle.components[name].deaths
        if (death.age or 0) >= _youngest(cycle, name)
        and (death.ran_out or death.size or (lesson and death in lesson.deaths))
    ]


def dies_within(cycle: Cycle, name: str, seconds: float) -> bool:
    """Says whether the component has died about so young, of growth or like clockwork, and no run has ever done better.

    One that has run well before may only be failing to start, as when its database is down.
    """
    component = cycle.evidence_of(name)
    lesson = fatal_age(cycle, name)
    if lesson and lesson.least < WELL_PAST * seconds and component.longest_run <= WELL_PAST * lesson.most:
        return True
    return any(
        death.ran_out
        or (death.size and (death.out_of_memory or component.largest_run <= WELL_PAST * (death.size + death.size_step)))
        for death in (*component.deaths, *cycle.components[name].deaths)
        if death.age and death.age < WELL_PAST * seconds
    )


def size_in_words(lesson: Lesson) -> str:
    return f"{lesson.who} has died {_how_often(lesson)} on growing to about {format_size(lesson.least)}"


def age_in_words(lesson: Lesson) -> str:
    return f"{lesson.who} has died {_how_often(lesson)} after running for about {format_duration(lesson.least)}"


def _how_often(lesson: Lesson) -> str:
    times = counted(len(lesson.deaths), "time")
    return f"at least {times}" if lesson.may_have_more else times
