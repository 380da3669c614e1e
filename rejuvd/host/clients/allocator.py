"""Gives memory that this process has freed back to the kernel."""

import ctypes

_MALLOC_TRIM = getattr(ctypes.CDLL(None), "malloc_trim", None)  # only glibc has it


def release_free_memory() -> None:
    """Has glibc return the free pages inside its heaps, which it would otherwise keep."""
    if _MALLOC_TRIM:
        _MALLOC_TRIM(0)
