"""How much work a tree that the exact recursions cannot solve may take."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Effort:
    """For each module."""

    trials: int = 200_000
    states: int = 50_000
    seed: int = 0
