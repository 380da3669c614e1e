"""The JSON records in state.db, with the name under which each field is stored.

A stored name never changes. A new field needs `if_missing`, for the records that were written before it, and a new
entry in `database.MIGRATIONS`. A record that lacks any other field, or has one that is not listed here, is refused:
loading it would invent a value, and saving it would lose one.
"""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

from rejuvd.config.models import Model
from rejuvd.config.remedies import RemedyConfig
from rejuvd.config.wildcards import Instance
from rejuvd.core.forecast.leak import Leak, Trend
from rejuvd.core.forecast.odds import Odds
from rejuvd.core.forecast.past_runs import PastRuns
from rejuvd.core.measure.deaths import Death
from rejuvd.core.measure.lives import LevelSpan, Life
from rejuvd.core.measure.relief import Need
from rejuvd.core.measure.runs import Growth, ProcessGrowth, Run
from rejuvd.core.messages.fleet_slots import Claim, SlotRequest
from rejuvd.core.messages.samples import Worker
from rejuvd.core.state import (
    Assignment,
    BeforeRestart,
    ComponentState,
    Hold,
    Learned,
    MissionState,
    Rejuvenation,
    Relief,
    RemoteState,
    Renewal,
    RuledOut,
    SetState,
    SystemState,
    Treatment,
    Turnover,
)
from rejuvd.record_format import Field, Layout, RecordError, RecordFormat
from rejuvd.reliability import Weibull

T = TypeVar("T")


@dataclass(frozen=True, slots=True)
class DaemonRecord:
    """The part of the state that belongs to no component, system or mission."""

    boot: str = ""
    offset: float = 0.0
    now: float = 0.0
    skew: float = 0.0
    pauses: Mapping[str, float | None] = field(default_factory=dict)
    fleet_pauses: Mapping[str, float | None] = field(default_factory=dict)


_FORMAT = RecordFormat(
    Layout(DaemonRecord, "boot", "offset", "now", "skew", "pauses", Field("fleet_pauses", if_missing={})),
    Layout(
        ComponentState,
        "locator",
        "condition",
        "since",
        "known",
        Field("felled", "taken_down"),
        Field("fell", "down_at"),
        "detail",
        Field("life", if_missing=None),  # only that of a remote component is here; the table of lives has the others
        "level",
        Field("standing", "spare_state"),
        "rank",
        Field("steered", "weight_managed"),
        Field("doubted", "may_be_serving"),
        "restarts",
        "failures",
        Field("took", "last_renewal_took"),
        "leaking",
        "leaked",
        Field("past_runs", if_missing={}),
        "space_before_restart",
        "forgotten",
        Field("mirror", "remote", if_missing=None),
        Field("deaths", if_missing=()),
        Field("longest_run", if_missing=0.0),
        Field("largest_run", if_missing=0.0),
        Field("replaced", if_missing=()),
        Field("before_restart", if_missing=None),
        Field("treated", if_missing=()),
        Field("uncured", if_missing=()),
        Field("version", if_missing=""),
        Field("version_read_in", if_missing=None),
        Field("deployments", if_missing=()),
        Field("ruled_out", if_missing={}),
        Field("relief", if_missing=None),
        Field("fresh_levels", if_missing={}),
        Field("leak_rates", if_missing={}),
        Field("turnover", if_missing=None),
        Field("remedy_counts", if_missing={}),
        Field("last_remedy", if_missing=""),
        Field("back_in_service", if_missing=None),
        Field("unhealthy", if_missing=""),
    ),
    Layout(
        SetState,
        "locator",
        "members",
        "has_had_members",
        "left_out",
        "shrank_at",
        "is_unreadable",
        "deaths",
        "longest_run",
        "largest_run",
        "leaked",
        "past_runs",
        "ruled_out",
        "version",
        "forgotten",
    ),
    Layout(Instance, "instance", "port", "address", by_position=True),
    Layout(
        Run,
        "component",
        "identity",
        "started",
        "last_seen",
        "set",
        "ending",
        "version",
        "program",
        "ceiling",
        "growth",
        "processes",
        "proposed",
        "failures",
        "curve",  # empty here, since it has a column of its own
    ),
    Layout(Growth, "began", "rate", "low", "high", "limit", "unit", "is_a_leak", "was_remedied"),
    Layout(ProcessGrowth, "pid", "name", "first", "last", by_position=True),
    Layout(RuledOut, "why", "until"),
    Layout(Relief, "remedy", "signal", "relapse_before", "should_last_until"),
    Layout(Turnover, "seen", "size", "rest"),
    Layout(
        Death,
        "time",
        "cause",
        "age",
        "least_age",
        "exit_status",
        "exit_signal",
        "out_of_memory",
        "signals",
        "size",
        "size_step",
        "ran_out",
        "is_outlived",
        "despite_a_lesson",
    ),
    Layout(BeforeRestart, "signal", "value", "room", "least_freed", "wait", "is_futile"),
    Layout(RemoteState, "model", "spare", "restartable", "step", "drained", "silent", "heard"),
    Layout(Life, "identity", "seen_from", Field("stretches", "spans")),
    Layout(LevelSpan, "start", "level", "wear", "kept", by_position=True),
    Layout(
        SystemState,
        "definition",
        "origin",
        "deadline",
        "fresh_period",
        Field("turned", "last_began"),
        Field("nominal", "last_turn_due"),
        "passed_over",
        "cap",
        "unrenewed",
        "rejuvenation",
        "retry",
        "halt",
        Field("setbacks", "failed_steps"),
        "waiting",
        "out_of_service",
        "announced",
        "alerts",
        "rejuvenations",
        "failures",
        Field("rounds", if_missing=0),
    ),
    Layout(
        Rejuvenation,
        "cause",
        "reason",
        "waiting",
        "done",
        Field("light", "in_place"),
        Field("nominal", "last_turn_due"),
        "began",
        "outside_windows",
        "request",
        "answer_at_end",
        Field("over", if_missing=False),
        Field("given_up", if_missing=""),
    ),
    Layout(Hold, "reason", "until", "alert", Field("in_line", if_missing=False), Field("yields_to", if_missing=None)),
    Layout(
        Renewal,
        "system",
        "locator",
        "reason",
        "began",
        "old_life",
        "step",
        "since",
        "token",
        "wake",
        "undo",
        "new_life",
        "suspect",
        Field("doubtful", "restart_uncertain"),
        "stuck",
        "successor",
        "reloaded",
        "resumed",
        Field("unassigned", "left_mission"),
        "leaving",
        Field("ticket", "slot_request", if_missing=None),
        Field("passed_on_to", if_missing=()),
        Field("treatment", if_missing=None),
        Field("ran_before", if_missing=False),
        Field("spare", if_missing=None),
        Field("spare_life", if_missing=None),
        Field("stopped", if_missing=False),
    ),
    Layout(Treatment, "need", "is_measured", "values", "tried", "remedy", "workers", "recycled", "least_size"),
    Layout(Need, "signal", "value", "limit", "rate", "fresh"),
    Layout(RemedyConfig, "kind", "signal", "command"),
    Layout(Worker, "identity", "pid", "memory", by_position=True),
    Layout(SlotRequest, "number", "claims", "deadline"),
    Layout(Claim, "members", "limit", by_position=True),
    Layout(
        Learned,
        "prior",
        "model",
        "lives",
        "failures",
        Field("outdated", if_missing=0),
        Field("contradicted", if_missing=0),
    ),
    Layout(Model, "low", "med", "high", by_position=True),
    Layout(Weibull, "shape", "scale"),
    Layout(
        MissionState,
        "term",
        "began",
        "lasts",
        "in_force",
        "since",
        "tried",
        "reason",
        "token",
        "retry",
        Field("setbacks", "failed_steps"),
        "trouble",
        "announced",
        "over",
        "applied",
        "failures",
    ),
    Layout(Assignment, "clusters", "lives", "live"),
    Layout(
        Leak,
        "trend",
        "limit",
        "exhaustion",
        "earliest",
        "latest",
        "deadline",
        "seen",
        Field("odds", if_missing=None),
        by_position=True,
    ),
    Layout(Odds, "times", "chances"),
    Layout(PastRuns, "time", "version", "rate", "rate_error", "lasted", "high", "burst", "is_in_doubt", "warm_up"),
    Layout(Trend, "rate", "low", "high", "span", "level", "excursion", by_position=True),
    ignores_unknown_fields=False,
    omits_implied_fields=False,
)
_ENCODER = json.JSONEncoder(separators=(",", ":"), allow_nan=False, check_circular=False, default=bytes.decode)


def encode(record: object) -> str:
    """Returns the JSON text under which a record is stored."""
    if isinstance(record, ComponentState) and not record.remote:
        stored = _FORMAT.dump_without(record, "life")
        del stored["life"]
    elif isinstance(record, Run):
        stored = _FORMAT.dump_without(record, "curve") | {"curve": ""}
    else:
        stored = _FORMAT.dump(record)
    try:
        return _ENCODER.encode(stored)
    except ValueError:
        return _ENCODER.encode(_finite(stored))


def _finite(value: Any) -> Any:
    """Returns the value with null in place of each infinity and NaN, which JSON cannot spell."""
    if isinstance(value, dict):
        return {key: _finite(inner) for key, inner in value.items()}
    if isinstance(value, list):
        return [_finite(inner) for inner in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def decode(kind: type[T], text: str, where: str) -> T:
    """Returns the record of this kind that the text holds. Raises `RecordError`, whose message begins with `where`."""
    try:
        return _FORMAT.load(kind, json.loads(text))
    except RecordError as error:
        raise RecordError(f"{where}: {error}") from None
    except (ValueError, TypeError, RecursionError):
        raise RecordError(f"{where}: it is not JSON") from None
