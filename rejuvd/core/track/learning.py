"""From lives to a model. `fit_pool` is the slow part, which the daemon runs beside the tick; `take_fit` decides."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

from rejuvd.config.models import Level, Model
from rejuvd.config.quantities import counted, format_duration, format_number
from rejuvd.config.settings import Settings
from rejuvd.core.cycle import Cycle
from rejuvd.core.measure.lives import EndedLife, Ending
from rejuvd.core.messages.events import EventKind
from rejuvd.core.observation import ModelFit
from rejuvd.core.state import Learned, State
from rejuvd.reliability.drift import current_estimate
from rejuvd.reliability.fitting import NotEnoughEvidenceError, interval
from rejuvd.reliability.pooling import Course, PooledLives
from rejuvd.reliability.predictive import predictive_laws

_FAILURES_TO_ADOPT = 5
_TO_ADOPT = 3.0  # standard errors. It is asked again after every life, so 95% would in time adopt a model for anything
_TO_KEEP = 1.5  # standard errors
_LEAST_MOVE = 0.05  # a smaller relative change of every shape and scale leaves the model as it is
_MOST_DEPLOYMENTS = 8  # that are remembered


class Dating(NamedTuple):
    """What it takes to say when a life began by the wall clock, and how many versions ago that was."""

    skew: float
    deployments: Mapping[str, tuple[float, ...]]  # by component

    @classmethod
    def of(cls, state: State) -> "Dating":
        return cls(state.skew, {name: component.deployments for name, component in state.components.items()})


_UNDATED = Dating(0.0, {})


def courses_of(
    lives: Iterable[EndedLife], startups: Mapping[str, float], dating: Dating = _UNDATED
) -> Iterator[Course]:
    """Yields the part of each life that is evidence of ageing.

    A life counts from when it had started up and was being watched. So neither a crash loop nor the luck of one that
    was found old is evidence. It is cut off at its first reload, since what that removes is only stated.
    """
    for ended_life in lives:
        life, ended = ended_life.life, min([ended_life.ended, *ended_life.life.reloads])
        watched_from = max(life.seen_from - life.started, startups[ended_life.component])
        if ended - life.started > watched_from:
            counted_spans = [span for span in life.spans if span.start <= ended]
            ends = [*(span.start for span in counted_spans[1:]), ended]
            spans = [(end - span.start, int(span.level)) for span, end in zip(counted_spans, ends, strict=True)]
            failed = ended_life.ending is Ending.FAILURE and not life.reloads
            later = [time for time in dating.deployments.get(ended_life.component, ()) if time > life.started]
            yield Course(spans, watched_from, failed, life.started + dating.skew, len(later))


def own_courses(settings: Settings, pool: str, lives: Iterable[EndedLife], dating: Dating) -> Iterator[Course]:
    """Returns the evidence in the lives that a pool's members have had on this host."""
    return courses_of(lives, {name: settings.startup_of(name) for name in settings.locators_in(pool)}, dating)


def fit_pool(
    settings: Settings,
    pool: str,
    lives: Iterable[EndedLife],
    now: float,
    of_other_hosts: Iterable[Course] = (),
    dating: Dating = _UNDATED,
) -> ModelFit:
    """Fits a model to a pool's lives on this host and on others."""
    members = settings.pools[pool]
    pooled = PooledLives(chain(own_courses(settings, pool, lives, dating), of_other_hosts))
    prior = settings.model_of(members[0])
    try:
        estimated, outdated, contradicted = current_estimate(pooled, prior)
    except NotEnoughEvidenceError:
        return ModelFit(pool, now, prior, pooled.count, pooled.failures, None)
    model = Model(*predictive_laws(estimated))
    return ModelFit(pool, now, prior, pooled.count, pooled.failures, estimated, model, outdated, contradicted)


def take_fit(cycle: Cycle, fit: ModelFit) -> None:
    """Adopts, moves or drops a pool's learned model by a new fit.

    A fit is ignored if the pool's configured model has changed since, or some of its lives have been set aside.
    """
    members = cycle.settings.pools.get(fit.pool)
    if not members or fit.prior != cycle.settings.model_of(members[0]):
        return
    if any(fit.as_of < (cycle.components[name].forgotten or -math.inf) for name in members):
        return
    old = cycle.learned.get(fit.pool, Learned(fit.prior)).model
    new = _supported_model(fit, adopted=old is not None)
    if old and new and not _differ(old, new):
        new = old
    cycle.learned[fit.pool] = Learned(fit.prior, new, fit.lives, fit.failures, fit.outdated, fit.contradicted)
    if new != old:
        _put_in_force(cycle, fit.pool, _describe(fit, old, new))


def note_new_version(cycle: Cycle, name: str) -> None:
    """Makes what the component's earlier runs have shown count for less, since its present run is of a new version.

    Its remedies get another chance, unless rejuvd began that run: a restart command may only start it in another way.
    """
    component = cycle.components[name]
    assert component.life
    deployments = (*component.deployments, component.life.started)[-_MOST_DEPLOYMENTS:]
    timeout = cycle.settings.components[name].restart_timeout
    is_by_rejuvd = any(abs(component.life.started - time) <= timeout for time in component.restarts[-1:])
    ruled_out = component.ruled_out if is_by_rejuvd else {}
    cycle.put_component(name, replace(component, deployments=deployments, ruled_out=ruled_out, turnover=None))
    cycle.put_set_state(name, ruled_out=ruled_out)


def forget(cycle: Cycle, name: str) -> None:
    """Sets aside a component's past lives, deaths and evidence of leaks, and drops what its pool has learned."""
    afresh = replace(
        cycle.components[name],
        forgotten=cycle.now,
        leaking=None,
        leaked=None,
        space_before_restart=None,
        before_restart=None,
        deaths=(),
        longest_run=0.0,
        largest_run=0.0,
        replaced=(),
        treated=(),
        uncured=(),
        ruled_out={},
        relief=None,
        fresh_levels={},
        turnover=None,
    )
    cycle.put_component(name, afresh)
    if shared := cycle.sets.get(set_name := cycle.settings.set_of.get(name, name)):
        shared = replace(shared, deaths=(), longest_run=0.0, largest_run=0.0, leaked=None, past_runs={}, ruled_out={})
        cycle.sets[set_name] = replace(shared, forgotten=cycle.now)
    cycle.resource_series.pop(name, None)
    cycle.breaches.pop(name, None)
    cycle.reschedule(name)
    cycle.record(EventKind.MODEL, "an operator set its past runs and its evidence of leaks aside", component=name)
    pool = cycle.settings.pool_of(name)
    if (learned := cycle.learned.pop(pool, None)) and learned.model:
        _put_in_force(cycle, pool, f"the learned model is dropped, since the evidence of {name} was set aside")


def set_aside_before(cycle: Cycle, name: str, time: float, why: str) -> None:
    """Has the lives that had ended by this time no longer count, and drops the model that was learned from them."""
    for member in cycle.settings.members_of(cycle.settings.set_of.get(name, name)):
        cycle.put_component(
            member, replace(cycle.components[member], forgotten=time + cycle.settings.daemon.sample_interval)
        )
    cycle.put_set_state(name, forgotten=cycle.components[name].forgotten)
    pool = cycle.settings.pool_of(name)
    if (learned := cycle.learned.pop(pool, None)) and learned.model:
        _put_in_force(cycle, pool, f"the learned model is dropped, since {why}")


def _supported_model(fit: ModelFit, *, adopted: bool) -> Model | None:
    """Returns the fitted model if it may be used: it refines a configured one, or the lives show ageing."""
    estimated = fit.estimate
    if estimated is None:
        return None
    shows_ageing = fit.failures >= _FAILURES_TO_ADOPT and estimated.ages(_TO_KEEP if adopted else _TO_ADOPT)
    return fit.model if fit.prior or shows_ageing else None


def _differ(old: Model, new: Model) -> bool:
    ratios = (
        ratio
        for old_law, new_law in zip(old, new, strict=True)
        for ratio in (old_law.shape / new_law.shape, old_law.scale / new_law.scale)
    )
    return any(abs(math.log(ratio)) > _LEAST_MOVE for ratio in ratios)


def _put_in_force(cycle: Cycle, pool: str, reason: str) -> None:
    """Works out the wear of the pool's learning members afresh, and records that their model has changed."""
    for name in filter(cycle.settings.learns, cycle.settings.pools[pool]):
        if life := cycle.components[name].life:
            cycle.put_component(name, replace(cycle.components[name], life=life.under(cycle.model_of(name))))
        cycle.record(EventKind.MODEL, reason, component=name)
        cycle.invalidate_forecast(name, f"the model of {name} changed")


def _describe(fit: ModelFit, old: Model | None, new: Model | None) -> str:
    evidence = f"{counted(fit.failures, 'failure')} in {counted(fit.lives, 'run')}"
    if new is None or fit.estimate is None:
        dropped = f"the learned model is dropped: {evidence} are no longer enough evidence for it"
        return "; ".join((dropped, *discounts(fit.outdated, fit.contradicted)))
    likeliest = Model(*fit.estimate.laws)
    low, high = interval(likeliest.med.shape, fit.estimate.shape_error)
    shape = f"shape {likeliest.med.shape:.3g} ({low:.3g} to {format_number(high)})"
    verb = "moved its model to" if old or fit.prior else "show that it ages, with"
    clauses = (
        f"{evidence} {verb} {shape} and scale {_scales(likeliest)}",
        f"allowing for that doubt, it is forecast with shape {new.med.shape:.3g} and scale {_scales(new)}",
        *discounts(fit.outdated, fit.contradicted),
    )
    return "; ".join(clauses)


def _scales(model: Model) -> str:
    scales = dict.fromkeys(format_duration(law.scale) for law in model)
    if len(scales) == 1:
        return next(iter(scales))
    return ", ".join(f"{format_duration(model[level].scale)} at {level}" for level in Level)


def discounts(outdated: int, contradicted: int) -> Iterator[str]:
    """Yields a clause on each kind of life that counts for less."""
    if contradicted:
        yield f"it has changed, so it goes less by its first {counted(contradicted, 'run')}"
    if outdated:
        yield f"half weight is given to {counted(outdated, 'run')} of earlier versions"
