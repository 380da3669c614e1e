"""Renews a server while its master runs on: by replacing one worker, or by a reload."""

from rejuvd.host.in_place.recycling import recycle
from rejuvd.host.in_place.reloading import signal_main, turning_over

__all__ = ["recycle", "signal_main", "turning_over"]
