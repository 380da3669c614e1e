"""Results that depend on a tree. Those of trees that are gone would otherwise stay until their cache is full."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, TypeVar, cast

_Function = TypeVar("_Function", bound=Callable[..., Any])

_clearers: list[Callable[[], None]] = []


def remembered(most: int = 1024) -> Callable[[_Function], _Function]:
    def decorate(function: _Function) -> _Function:
        cached = lru_cache(most)(function)
        _clearers.append(cached.cache_clear)
        return cast(_Function, cached)

    return decorate


def forget_all() -> None:
    for clear in _clearers:
        clear()
