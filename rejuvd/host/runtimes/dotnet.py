""".NET throws OutOfMemoryException at its heap's hard limit, which it has if one is set or its cgroup has a limit."""

import os
import re

from rejuvd.config.quantities import format_size
from rejuvd.host.errors import HostError
from rejuvd.host.runtimes.base import MIB, Reading, Runtime
from rejuvd.host.runtimes.heap_ceiling import HeapCeiling
from rejuvd.host.runtimes.launch import Launch
from rejuvd.host.runtimes.process_files import read_file_of
from rejuvd.host.runtimes.sizes import Sizes

_HEXADECIMAL = re.compile(r"\s*(?:0[xX])?([0-9a-fA-F]{1,16})\s*")
_SETTING = re.compile(rb'"System\.GC\.(HeapHardLimit(?:Percent)?)"\s*:\s*"?(?:0[xX]([0-9a-fA-F]{1,16})|([0-9]{1,19}))')
_MOST_CONFIG = 64 << 10
_SHARE_OF_CGROUP, _LEAST_DEFAULT = 0.75, 20 * MIB
_LEAST_SHARE = 0.98  # of the limit. Leaking services die at an anonymous size a few MiB over it
_OUTSIDE_THE_HEAP = 192 * MIB  # code, types and stacks


class DotNet(Runtime):
    def __init__(self, launch: Launch) -> None:
        super().__init__(launch)
        self._ceiling = None
        if limit := _hard_limit(launch):
            reason = f".NET's heap hard limit of {format_size(limit)}"
            self._ceiling = HeapCeiling(_LEAST_SHARE * limit, limit + _OUTSIDE_THE_HEAP, reason)

    def read(self, sizes: Sizes) -> Reading:
        return Reading(room=self._ceiling.room(sizes.anonymous) if self._ceiling else None)


def _hard_limit(launch: Launch) -> float | None:
    settings, memory = _configured(launch) | _from_environment(launch), launch.visible_memory()
    if limit := settings.get("HeapHardLimit"):
        return limit
    if 0 < (percent := settings.get("HeapHardLimitPercent", 0)) < 100:
        return percent / 100 * memory
    return max(_SHARE_OF_CGROUP * memory, _LEAST_DEFAULT) if memory < launch.host_memory else None


def _from_environment(launch: Launch) -> dict[str, int]:
    """Returns the settings in the environment, where even a percentage is hexadecimal."""
    return {
        name: int(number[1], 16)
        for prefix in ("COMPlus_GC", "DOTNET_GC")
        for name in ("HeapHardLimit", "HeapHardLimitPercent")
        if (number := _HEXADECIMAL.fullmatch(launch.environment.get(prefix + name, "")))
    }


def _configured(launch: Launch) -> dict[str, int]:
    """Returns the settings in the application's runtimeconfig.json. That may hold comments, so it is only searched."""
    try:
        text = read_file_of(launch.process.pid, f"{_application(launch)}.runtimeconfig.json", _MOST_CONFIG)
    except HostError:
        return {}
    return {
        name.decode(): int(hexadecimal, 16) if hexadecimal else int(decimal)
        for name, hexadecimal, decimal in _SETTING.findall(text)
    }


def _application(launch: Launch) -> str:
    """Returns the application's path without .dll. It is taken from the mappings, where it is absolute and real."""
    if os.path.basename(launch.program) == "dotnet":
        assembly = next((os.path.basename(word) for word in launch.words if word.endswith(".dll")), "")
        for line in launch.maps.split("\n"):
            if line.endswith(f"/{assembly}"):
                return line[line.index("/") :].removesuffix(".dll")
    return launch.program
