"""Carries results from the threads that make them to the step that hands them to the core."""

from collections import deque
from typing import Generic, TypeVar

T = TypeVar("T")


class Mailbox(Generic[T]):
    """A queue of results, each of which stays until the core has taken it in. Any thread puts; only the step reads."""

    def __init__(self) -> None:
        self._results: deque[T] = deque()

    def put(self, result: T) -> None:
        self._results.append(result)

    def peek(self) -> tuple[T, ...]:
        """Returns the results that wait, oldest first, and leaves them here."""
        return tuple(self._results.copy())

    def remove(self, count: int) -> None:
        """Removes the oldest results, once a decision has been made with them."""
        for _ in range(count):
            self._results.popleft()
