"""How much work a tree that the exact recursions cannot solve may take."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Effort:
    """The most trials and Markov states that each module of a tree may take, and the seed of the trials."""

    trials: int = 200_000
    states: int = 50_000
    seed: int = 0
