"""Caches of results that depend on a tree, which can all be cleared at once.

The results for trees that are gone would otherwise stay until their cache is full.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, TypeVar, cast

_Function = TypeVar("_Function", bound=Callable[..., Any])

_clearers: list[Callable[[], None]] = []


def remembered(most: int = 1024) -> Callable[[_Function], _Function]:
    """Returns a decorator that caches the `most` latest results of a function, until `forget_all` is called."""

    def decorate(function: _Function) -> _Function:
        cached = lru_cache(most)(function)
        _clearers.append(cached.cache_clear)
        return cast(_Function, cached)

    return decorate


def forget_all() -> None:
    """Clears the cache of every function that is `remembered`."""
    for clear in _clearers:
        clear()
