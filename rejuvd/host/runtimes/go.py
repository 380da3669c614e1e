"""GOMEMLIMIT is soft: Go collects harder as it nears it, and goes past it if it must. So it is never a ceiling."""

import re

from rejuvd.host.runtimes.base import MIB, Reading, Runtime
from rejuvd.host.runtimes.launch import Launch
from rejuvd.host.runtimes.sizes import Sizes

_LIMIT = re.compile(r"([0-9]{1,19})(B|KiB|MiB|GiB|TiB)?")
_UNITS = {None: 1, "B": 1, "KiB": 1 << 10, "MiB": MIB, "GiB": 1 << 30, "TiB": 1 << 40}


class Go(Runtime):
    def __init__(self, launch: Launch) -> None:
        super().__init__(launch)
        limit = _LIMIT.fullmatch(launch.environment.get("GOMEMLIMIT", ""))
        self._reading = Reading(plateau=int(limit[1]) * _UNITS[limit[2]] if limit else None)

    def read(self, sizes: Sizes) -> Reading:
        return self._reading
