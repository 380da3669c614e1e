"""The file of a Markov chain with rewards, and how the chain answers its changes."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, ClassVar, TypeAlias

import numpy as np
from scipy.sparse.csgraph import breadth_first_order

from rejuvd.config.faults import Key, choices, quoted
from rejuvd.config.quantities import parse_number
from rejuvd.config.reading import Place, Reader, read_value
from rejuvd.config.section import Problem, Section, refuse
from rejuvd.config.values import Chance, Name, reads
from rejuvd.errors import InputError
from rejuvd.offline.changes import AnyRate, Change, MeanTime, problems_with_changes, snapped
from rejuvd.offline.files.sections import read_section
from rejuvd.reliability.chains.model import MAX_STATES, ChainError, Rates, Stage, rates_between
from rejuvd.reliability.chains.response import Response, respond
from rejuvd.reliability.chains.steady import closed_classes
from rejuvd.reliability.weibull import Floats

MAX_REWARDS = 50

_Pair: TypeAlias = tuple[str, str]


@dataclass(frozen=True, slots=True)
class _Names:
    states: Mapping[str, None]
    rewards: Mapping[str, None]


def _names(given: dict[str, Any]) -> _Names:
    """Returns the names of the states and the rewards in a file that has not been checked yet."""

    def under(key: str) -> dict[str, None]:
        listed = given[key] if isinstance(given.get(key), list | dict) else ()
        return dict.fromkeys(name for name in listed if isinstance(name, str))

    return _Names(under("states"), under("rewards"))


def _known(kind: str) -> Reader:
    """Returns a reader that accepts only the name of one of the file's states or rewards, as `kind` says."""

    def read(value: Any, place: Place) -> str:
        known = getattr(place.context, f"{kind}s")
        if not isinstance(value, str):
            raise ValueError(f"a {kind}'s name")
        if known and value not in known:  # a file that names none has that one fault
            refuse([((), f"no {kind} is named {quoted(value)}.{choices(value, known)}")])
        return value

    return Reader(read)


def _is_in_range(reward: float) -> bool:
    return reward == 0 or 1e-15 <= abs(reward) <= 1e15


_State = Annotated[str, _known("state")]
_Reward = Annotated[float, reads(parse_number, _is_in_range, "0, or a number of size 1e-15 to 1e15")]


def _start(value: Any, place: Place) -> dict[str, float] | None:
    """Reads `start` as a chance for each of some states, or as None for the steady state.

    A state that is itself named steady or fresh takes precedence over that word.
    """
    assert isinstance(place.context, _Names)
    states = place.context.states
    if isinstance(value, dict):
        chances: dict[str, float] = read_value(Mapping[_State, Chance], value, place)
        if abs(sum(chances.values()) - 1) > 1e-6:
            refuse([((), f"the probabilities add up to {sum(chances.values()):.9g}; expected 1.")])
        return chances
    if isinstance(value, str) and value in states:
        return {value: 1.0}
    if (word := str(value).strip().lower()) not in ("steady", "fresh"):
        raise ValueError("steady, fresh, a state's name, or a probability for each of some states")
    return {next(iter(states), ""): 1.0} if word == "fresh" else None


class _Link(Section):
    """A transition's two states, without its rate."""

    written_as: ClassVar[Mapping[str, str]] = {"source": "from"}

    source: _State
    to: _State

    @property
    def pair(self) -> _Pair:
        return self.source, self.to

    def check_values(self) -> Iterator[Problem]:
        if self.source == self.to:
            yield ("to",), "is the state that it comes from. A transition leads to another state."


class Transition(_Link):
    exactly_one_of = ("rate", "mean_time")

    rate: AnyRate | None = None
    mean_time: MeanTime | None = None


class ChainChange(Change):
    """The transitions and rewards that are set or removed at one time."""

    transitions: tuple[Transition, ...] = ()
    remove: tuple[_Link, ...] = ()
    rewards: Mapping[Annotated[str, _known("reward")], Mapping[_State, _Reward]] = {}


class ChainFile(Section):
    states: tuple[Name, ...]
    transitions: tuple[Transition, ...]
    rewards: Mapping[Name, Mapping[_State, _Reward]]
    start: Annotated[dict[str, float] | None, Reader(_start)] = None
    changes: tuple[ChainChange, ...] = ()

    @classmethod
    def check_keys(cls, given: dict[str, Any]) -> Iterator[Problem]:
        for key, most in (("states", MAX_STATES), ("rewards", MAX_REWARDS)):
            if given.get(key) in ([], {}):
                yield (key,), "is empty. Give at least one."
            elif isinstance(given.get(key), list | dict) and len(given[key]) > most:
                yield (key,), f"has {len(given[key]):,} {key}, past the limit of {most:,}."
        if isinstance(given.get("states"), list):
            seen = set()
            for index, name in enumerate(given["states"]):
                if isinstance(name, str) and name in seen:
                    yield ("states", index), f"{quoted(name)} is given twice. Keep one."
                seen.add(str(name))

    def check_values(self) -> Iterator[Problem]:
        yield from problems_with_changes(self.changes, len(self.states))
        yield from _repeats({("transitions", index): link for index, link in enumerate(self.transitions)})
        present = {link.pair for link in self.transitions}
        for number, change in enumerate(self.changes):
            added = {("changes", number, "transitions", index): link for index, link in enumerate(change.transitions)}
            removed = {("changes", number, "remove", index): link for index, link in enumerate(change.remove)}
            yield from _repeats({key: link for links in (added, removed) for key, link in links.items()})
            for key, link in removed.items():
                if link.pair not in present:
                    yield key, f"there is no transition from {link.source} to {link.to} to remove at that time."
            present |= {link.pair for link in change.transitions}
            present -= {link.pair for link in change.remove}
        if self.start is None and self.states:
            yield from self._problems_with_steady()

    def _problems_with_steady(self) -> Iterator[Problem]:
        rates = self._rates(_by_pair(self.transitions))
        reached = set(breadth_first_order(rates, 0, return_predecessors=False).tolist())
        ends = [members for members in closed_classes(rates) if members[0] in reached]
        advice = f"so it has no steady state to start from. Give the state that it starts in: start: {self.states[0]}"
        if len(ends) > 1:
            first, second = (self.states[members[0]] for members in ends[:2])
            yield ("start",), f"the chain is reducible: it ends with {first} or with {second} by chance, {advice}."
        elif len(ends[0]) == 1 and len(reached) > 1:
            yield ("start",), f"the chain ends in the absorbing state {self.states[ends[0][0]]}, {advice}."

    def stages(self) -> list[Stage]:
        """Returns the chain as it is at the start, and after each change."""
        pairs, rewards = _by_pair(self.transitions), self.rewards
        stages = [Stage(0.0, self._rates(pairs), self._rows(rewards))]
        for change in self.changes:
            pairs = pairs | _by_pair(change.transitions) | {link.pair: 0.0 for link in change.remove}
            rewards = {name: {**values, **change.rewards.get(name, {})} for name, values in rewards.items()}
            stages.append(Stage(change.at, self._rates(pairs), self._rows(rewards)))
        return stages

    def chances(self) -> Floats:
        """Returns the states' chances at the start, or those from which the steady state is reached."""
        chances: Floats = self._rows({"start": self.start or {self.states[0]: 1.0}})[0]
        return chances / float(chances.sum())

    def _rates(self, pairs: Mapping[_Pair, float]) -> Rates:
        numbers = {name: number for number, name in enumerate(self.states)}
        sources, targets = (np.array([numbers[pair[end]] for pair in pairs], dtype=np.intp) for end in (0, 1))
        return rates_between(len(self.states), sources, targets, np.array(list(pairs.values())))

    def _rows(self, rows: Mapping[str, Mapping[str, float]]) -> Floats:
        return np.array([[row.get(state, 0.0) for state in self.states] for row in rows.values()])


def _by_pair(transitions: Sequence[Transition]) -> dict[_Pair, float]:
    return {link.pair: 1 / link.mean_time if link.mean_time else link.rate or 0.0 for link in transitions}


def _repeats(links: Mapping[Key, _Link]) -> Iterator[Problem]:
    first: dict[_Pair, Key] = {}
    for key, link in links.items():
        if first.setdefault(link.pair, key) != key:
            yield key, f"the transition from {link.source} to {link.to} is given twice. Keep one."


def read_chain(path: Path) -> ChainFile:
    return read_section(path, ChainFile, _names)


def analyze(file: ChainFile, times: Sequence[float]) -> dict[str, Response]:
    """Returns how each reward answers the file's changes, with its values at these times."""
    times = snapped(times, [change.at for change in file.changes])
    try:
        responses = respond(file.stages(), file.chances(), times, steady=file.start is None)
    except ChainError as error:
        raise InputError(f"The chain cannot be solved: {error}.") from None
    return dict(zip(file.rewards, responses, strict=True))
