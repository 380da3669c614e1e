"""A worker pool's file, and how the pool answers its changes."""

from collections.abc import Iterator, Sequence
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from rejuvd.config.faults import Key
from rejuvd.config.section import Problem, Section, fields_of
from rejuvd.config.values import Chance, Count, one_of
from rejuvd.errors import InputError
from rejuvd.offline.changes import AnyRate, Change, Elapsed, MeanTime, problems_with_changes, snapped
from rejuvd.offline.files.sections import mappings_in, read_section
from rejuvd.reliability.chains.model import MAX_STATES, ChainError
from rejuvd.reliability.chains.response import Response
from rejuvd.reliability.pools import Detection, Failures, Pool, Requests, follow_pool

MAX_WORKERS = 5_000

_PAIRS = (("arrival_rate", "service_rate"), ("failure_rate", "repair_time"))


class Start(StrEnum):
    STEADY = "steady"
    FRESH = "fresh"


class DetectionEntry(Section):
    time: MeanTime
    coverage: Chance
    tolerated: Elapsed = 0.0


class _DetectionChange(Section):
    time: MeanTime | None = None
    coverage: Chance | None = None
    tolerated: Elapsed | None = None


class _Rates(Section):
    arrival_rate: AnyRate | None = None
    service_rate: AnyRate | None = None
    failure_rate: AnyRate | None = None
    repair_time: MeanTime | None = None


class _PoolChange(_Rates, Change):
    workers: Count | None = None
    detection: _DetectionChange | None = None


class PoolFile(_Rates):
    workers: Count
    detection: DetectionEntry | None = None
    start: Annotated[Start, one_of(Start)] = Start.STEADY
    changes: tuple[_PoolChange, ...] = ()

    @classmethod
    def check_keys(cls, given: dict[str, Any]) -> Iterator[Problem]:
        for pair in _PAIRS:
            for key, partner in (pair, pair[::-1]):
                if key in given and partner not in given:
                    yield (key,), f"needs {partner} beside it."
        if not given.keys() & fields_of(_Rates):
            yield (), "needs arrival_rate and service_rate, or failure_rate and repair_time, or all four."
        elif "detection" in given and not given.keys() & _PAIRS[1]:
            yield ("detection",), "needs failure_rate and repair_time: without them nothing fails."
        for index, change in mappings_in(given.get("changes")):
            for key in change.keys() & {*fields_of(_Rates), "detection"} - given.keys():
                yield ("changes", index, key), f"cannot change, since the pool starts without {key}. Give it there too."

    def check_values(self) -> Iterator[Problem]:
        pools = self.pools()
        sizes: dict[Key, Pool] = {("workers",): pools[0]}
        sizes |= {("changes", at, "workers"): pools[at + 1] for at, change in enumerate(self.changes) if change.workers}
        for key, pool in sizes.items():
            if pool.workers > MAX_WORKERS:
                yield key, f"is {pool.workers:,}, past the limit of {MAX_WORKERS:,} workers."
            elif pool.states > MAX_STATES:
                yield key, f"{pool.workers:,} workers make {pool.states:,} states, past the limit of {MAX_STATES:,}."
        states = max(pool.states for pool in pools)
        yield from problems_with_changes(self.changes, states if states <= MAX_STATES else 1)

    def pools(self) -> list[Pool]:
        """Returns the pool as it is at the start, and after each change."""
        values: dict[str, Any] = {}
        pools = []
        entries: list[PoolFile | _PoolChange] = [self, *self.changes]
        for entry in entries:
            values |= {key: value for key, value in (*entry, *(entry.detection or ())) if value is not None}
            pools.append(_pool(values))
        return pools


def _pool(values: dict[str, Any]) -> Pool:
    def given(*keys: str) -> list[Any]:
        return [values[key] for key in keys] if all(key in values for key in keys) else []

    requests, failures, detection = given(*_PAIRS[0]), given(*_PAIRS[1]), given(*fields_of(DetectionEntry))
    return Pool(
        values["workers"],
        Requests(*requests) if requests else None,
        Failures(failures[0], failures[1], Detection(*detection) if detection else None) if failures else None,
    )


def read_pool(path: Path) -> PoolFile:
    return read_section(path, PoolFile)


def analyze(file: PoolFile, times: Sequence[float]) -> dict[str, Response]:
    """Returns how each of the pool's measures answers the file's changes, with its values at these times."""
    first, *later = file.pools()
    starts = [change.at for change in file.changes]
    try:
        changes = list(zip(starts, later, strict=True))
        return follow_pool(first, changes, snapped(times, starts), fresh=file.start == Start.FRESH)
    except ChainError as error:
        raise InputError(f"The pool cannot be solved: {error}.") from None
