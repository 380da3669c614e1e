"""Sets a group of replicas beside one node, and searches for one that meets a goal. Times are in seconds."""

import math
from dataclasses import dataclass, replace
from typing import Literal

from rejuvd.config.quantities import YEAR
from rejuvd.errors import InputError
from rejuvd.reliability import replicas
from rejuvd.reliability.replicas import MAX_MULTIPLE, MAX_NODES, MAX_STATES, Group, Manner, Rejuvenation, Survival
from rejuvd.reliability.roots import last_that_holds

SHORTEST, LONGEST = 1e-6, 100 * YEAR
_NOISE = 1e-9  # a group that is one node in all but name differs from it by rounding


@dataclass(frozen=True, slots=True)
class Design:
    """A group of replicas, with the attack that it faces, the time that it must last and how it is rejuvenated."""

    group: Group
    time_to_intrusion: float
    mission: float | None = None
    scheme: Manner | None = None
    every: float | None = None

    @property
    def rejuvenation(self) -> Rejuvenation | None:
        return Rejuvenation(self.scheme, self.every / self.time_to_intrusion) if self.scheme and self.every else None

    @property
    def past_chain_limit(self) -> bool:
        """Says whether sequential rejuvenation gives the group more states than can be solved."""
        return self.scheme == "sequential" and self.group.states > MAX_STATES

    @property
    def one_node(self) -> "Design":
        """Returns the same design with a single node, which is what the group is compared with."""
        return replace(self, group=Group(1, 0, self.group.attack), scheme="parallel" if self.scheme else None)

    def survival(self) -> Survival | None:
        if self.mission is None:
            return None
        return replicas.survival(self.group, self.mission / self.time_to_intrusion, self.rejuvenation)

    def availability(self) -> float | None:
        return replicas.availability(self.group, self.rejuvenation) if self.rejuvenation else None

    def mean_time_to_failure(self) -> float | None:
        if self.past_chain_limit:
            return None
        return replicas.mean_time_to_failure(self.group, self.rejuvenation) * self.time_to_intrusion

    def lead(self, multiple: float) -> tuple[float, float]:
        """Returns from when and until when the unrejuvenated group has `multiple` times one node's resilience."""
        start, end = replicas.lead(self.group, multiple)
        return start * self.time_to_intrusion, end * self.time_to_intrusion


@dataclass(frozen=True, slots=True)
class Goal:
    """The least reliability or availability that a design must have."""

    measure: Literal["reliability", "availability"]
    least: float

    def value(self, design: Design) -> float:
        if self.measure == "availability":
            return design.availability() or 0.0
        return survival.reliability if (survival := design.survival()) else 0.0

    def met_by(self, design: Design) -> bool:
        return self.value(design) >= self.least


@dataclass(frozen=True, slots=True)
class Measures:
    """How well a design does. A measure is None where it does not apply, or cannot be solved."""

    mean_time_to_failure: float | None
    reliability: float | None
    bits: float | None
    availability: float | None

    @classmethod
    def of(cls, design: Design) -> "Measures":
        survival = design.survival()
        reliability, bits = (survival.reliability, survival.bits) if survival else (None, None)
        return cls(design.mean_time_to_failure(), reliability, bits, design.availability())


@dataclass(frozen=True, slots=True)
class Answer:
    """A design's measures beside those of one node, and the times between which the group is ahead."""

    design: Design
    group: Measures
    one_node: Measures
    lead: tuple[float, float]
    multiple_lead: tuple[float, float] | None
    warnings: list[str]


def analyze(design: Design, multiple: float | None = None) -> Answer:
    """Compares the design with one node. Raises `InputError` if it is impossible or past a limit."""
    _check(design)
    if multiple is not None and not 1 <= multiple <= MAX_MULTIPLE:
        raise InputError(f"--multiple must be from 1 to the limit of {MAX_MULTIPLE:g}, not {multiple:g}.")
    group, one_node = Measures.of(design), Measures.of(design.one_node)
    multiple_lead = None if multiple is None else design.lead(multiple)
    return Answer(design, group, one_node, design.lead(1), multiple_lead, _warnings(design, group, one_node))


def smallest_group(design: Design, goal: Goal, nodes_per_intrusion: int) -> tuple[Design, str | None]:
    """Returns the smallest group that meets the goal, grown from `design`'s, which tolerates nothing.

    If none meets it, returns the closest, with a sentence that says so.
    """
    _check(design)
    tried = []
    while design.group.nodes <= MAX_NODES and not (design.mission and design.past_chain_limit):
        tried.append((goal.value(design), design))
        if tried[-1][0] >= goal.least:
            return design, None
        group = design.group
        larger = replace(group, nodes=group.nodes + nodes_per_intrusion, tolerates=group.tolerates + 1)
        design = replace(design, group=larger)
    limit = f"{MAX_NODES} nodes" if design.group.nodes > MAX_NODES else f"{MAX_STATES:,} states"
    closest = max(tried, key=lambda attempt: attempt[0])[1]
    largest = tried[-1][1].group.nodes
    return closest, f"No group meets the goal. The size after {largest} is past the limit of {limit}."


def longest_period(design: Design, goal: Goal) -> tuple[Design, str | None]:
    """Returns the design with the longest period up to which every period meets the goal.

    The design has no rejuvenation if it needs none. If no period meets the goal, returns the closest design, with a
    sentence that says so.
    """

    def meets(every: float) -> bool:
        return goal.met_by(replace(design, every=every))

    _check(design)
    if goal.met_by(design):
        return replace(design, scheme=None), None
    if goal.measure == "reliability" and design.group.tolerates == 0:
        return replace(design, scheme=None), "No period meets the goal: rejuvenation does not delay a first intrusion."
    if not meets(SHORTEST):
        return replace(design, every=SHORTEST), "No period meets the goal, down to the limit of a microsecond."
    every = LONGEST if meets(LONGEST) else last_that_holds(meets, SHORTEST, LONGEST)
    if goal.measure == "reliability" and design.scheme == "sequential" and design.mission:
        # Reliability ripples with the period here, and dips where the mission ends just before a turn.
        one_turn = design.mission * design.group.nodes
        while SHORTEST < (dip := one_turn / math.ceil(one_turn / every)) < every and not meets(dip):
            every = last_that_holds(meets, SHORTEST, dip)
    return replace(design, every=every), None


def _check(design: Design) -> None:
    group = design.group
    times = {"--time-to-intrusion": design.time_to_intrusion, "--mission": design.mission, "--every": design.every}
    for flag, seconds in times.items():
        if seconds is not None and seconds < SHORTEST:
            raise InputError(f"{flag} must be above zero, and no less than the limit of a microsecond.")
    if group.nodes > MAX_NODES:
        raise InputError(f"{group.nodes:,} nodes are past the limit of {MAX_NODES}.")
    if group.online < 1:
        raise InputError(f"--offline ({group.offline}) must be below --nodes ({group.nodes}), to leave a node online.")
    if group.tolerates >= group.online:
        raise InputError(f"--tolerates ({group.tolerates}) must be below the number of nodes online ({group.online}).")
    if design.mission and design.past_chain_limit:
        raise InputError(f"{_too_large(group)} Leave out --mission to get the availability, which has no such limit.")


def _too_large(group: Group) -> str:
    return (
        f"Under sequential rejuvenation, {group.online} nodes online that tolerate {group.tolerates} are past the "
        f"limit of {MAX_STATES:,} states for reliability and time to failure."
    )


def _warnings(design: Design, group: Measures, one_node: Measures) -> list[str]:
    def below(of_group: float | None, of_one_node: float | None) -> bool:
        return of_group is not None and of_one_node is not None and of_group < of_one_node * (1 - _NOISE)

    worse = {
        "fails sooner on average": below(group.mean_time_to_failure, one_node.mean_time_to_failure),
        "is less likely to last the mission": below(group.bits, one_node.bits),
        "is less available": below(group.availability, one_node.availability),
    }
    warnings = [f"Replication makes things worse: the group {how} than one node." for how in worse if worse[how]]
    return [*warnings, _too_large(design.group)] if design.past_chain_limit else warnings
