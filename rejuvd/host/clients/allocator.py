"""Gives memory that this process has freed back to the kernel."""

import ctypes

_LIBC = ctypes.CDLL(None)
_MALLOC_TRIM = getattr(_LIBC, "malloc_trim", None)  # only glibc has it
_M_ARENA_MAX = -8


def use_one_heap() -> None:
    """Has glibc serve the threads that are yet to start from one heap, and not from one each.

    Python's threads take turns anyway. What one has freed then serves the next, and all of it can be released.
    """
    if _MALLOC_TRIM:
        _LIBC.mallopt(_M_ARENA_MAX, 1)


def release_free_memory() -> None:
    """Has glibc return the free pages inside its heaps, which it would otherwise keep."""
    if _MALLOC_TRIM:
        _MALLOC_TRIM(0)
