"""Works out a JVM's largest heap from its options, for when it publishes no counters."""

import re

from rejuvd.host.runtimes.base import GIB, MIB
from rejuvd.host.runtimes.launch import Launch, leading_options

_TAKE_A_VALUE = frozenset(
    {"-cp", "-classpath", "--class-path", "-p", "--module-path", "--upgrade-module-path", "--source"}
    | {"--add-modules", "--add-opens", "--add-exports", "--add-reads", "--patch-module", "--enable-native-access"}
)
_SIZE = re.compile(r"(?:-Xmx|-XX:(MaxHeapSize|MaxRAM)=)([0-9]{1,19})([kKmMgGtT]?)")
_PERCENTAGE = re.compile(r"-XX:(M(?:ax|in)RAMPercentage)=([0-9]{1,3}(?:\.[0-9]{0,20})?)")
_SWITCH = re.compile(r"-XX:([+-])(UsePerfData|PerfDisableSharedMem|UseContainerSupport)")
_UNITS = {"": 1, "k": 1 << 10, "m": MIB, "g": GIB, "t": 1 << 40}
_SMALL_HEAP = 125 * MIB  # up to which MinRAMPercentage applies


class JvmOptions:
    def __init__(self, launch: Launch) -> None:
        before = [launch.environment.get(name, "") for name in ("JAVA_TOOL_OPTIONS", "JDK_JAVA_OPTIONS")]
        after = launch.environment.get("_JAVA_OPTIONS", "")
        words = [*" ".join(before).split(), *leading_options(launch.words[1:], _TAKE_A_VALUE), *after.split()]
        self._numbers: dict[str, float] = {}
        self._switches: dict[str, bool] = {}
        for word in (word.strip("\"'") for word in words):  # the last of each counts
            if size := _SIZE.fullmatch(word):
                self._numbers[size[1] or "MaxHeapSize"] = int(size[2]) * _UNITS[size[3].lower()]
            elif percentage := _PERCENTAGE.fullmatch(word):
                self._numbers[percentage[1]] = float(percentage[2])
            elif switch := _SWITCH.fullmatch(word):
                self._switches[switch[2]] = switch[1] == "+"
        self._memory = (
            launch.visible_memory() if self._switches.get("UseContainerSupport", True) else launch.host_memory
        )

    @property
    def heap_size(self) -> float:
        if given := self._numbers.get("MaxHeapSize"):
            return given
        memory = self._numbers.get("MaxRAM") or self._memory
        small = memory * self._numbers.get("MinRAMPercentage", 50) / 100
        usual = memory * self._numbers.get("MaxRAMPercentage", 25) / 100
        return small if small < _SMALL_HEAP else max(usual, _SMALL_HEAP)

    @property
    def hides_counters(self) -> str | None:
        """Returns the option that keeps the JVM from publishing its counters, if it has one."""
        if not self._switches.get("UsePerfData", True):
            return "-XX:-UsePerfData"
        return "-XX:+PerfDisableSharedMem" if self._switches.get("PerfDisableSharedMem") else None
