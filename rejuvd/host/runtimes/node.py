"""Node aborts when V8's old generation is full. Its limit comes from flags, or from the memory that it sees."""

import re

from rejuvd.config.quantities import format_size
from rejuvd.host.runtimes.base import GIB, MIB, Reading, Runtime
from rejuvd.host.runtimes.heap_ceiling import HeapCeiling
from rejuvd.host.runtimes.launch import Launch, leading_options
from rejuvd.host.runtimes.sizes import Sizes

_FLAG = re.compile(
    r"""(?:^|[\s"',])--?max-(old-space-size-percentage|old-space-size|heap-size|semi-space-size)"""
    r"[= ]([0-9]{1,9}(?:\.[0-9]{1,9})?)"
)
_TAKE_A_VALUE = frozenset(
    {"-r", "--require", "--import", "--loader", "--experimental-loader", "-e", "--eval", "-p", "--print", "-C"}
    | {"--conditions", "--env-file", "--title", "--inspect-port", "--max-old-space-size-percentage"}
)
# Leaking services of Node 18 to 24 abort at an anonymous size of no less than this share of the limit, plus the base.
_LEAST_SHARE, _BASE = 0.97, 12 * MIB
_MOST_SHARE = 1.1
_LARGEST_SEMI_SPACE = 64 * MIB  # by default, in any version. The young generation is three of them
_OLD_SHARE_OF_HEAP = 0.9


class Node(Runtime):
    def __init__(self, launch: Launch) -> None:
        super().__init__(launch)
        is_retitled = len(launch.words) == 1
        options = _hints(launch) if is_retitled else leading_options(launch.words[1:], _TAKE_A_VALUE)
        text = " ".join([launch.environment.get("NODE_OPTIONS", ""), *options]).replace("_", "-")
        flags = {name: float(value) for name, value in _FLAG.findall(text)}  # the last of each counts
        memory = launch.visible_memory(counts_high=True)
        if limit := _given_limit(flags, memory):
            reason = f"Node's heap limit of {format_size(limit)}"
        else:
            limit = default_limit(memory)
            doubt = " (its title hides any flags)" if is_retitled else ""
            reason = f"Node's default heap limit of {format_size(limit)}{doubt}"
        young = 3 * max(flags.get("semi-space-size", 0) * MIB, _LARGEST_SEMI_SPACE)
        self._ceiling = HeapCeiling(_LEAST_SHARE * limit + _BASE, _MOST_SHARE * limit + _BASE + young, reason)

    def read(self, sizes: Sizes) -> Reading:
        return Reading(room=self._ceiling.room(sizes.anonymous))


def default_limit(memory: int) -> float:
    """Returns the old generation that V8 allows itself on a 64-bit machine with this much memory."""
    return max(min(memory / 2, 4 * GIB if memory >= 15 * GIB else 2 * GIB), 256 * MIB)


def _given_limit(flags: dict[str, float], memory: int) -> float:
    """Returns the old generation's limit as the flags set it, or 0 if they leave it to the default."""
    return (
        flags.get("old-space-size-percentage", 0) / 100 * memory
        or flags.get("old-space-size", 0) * MIB
        or flags.get("heap-size", 0) * MIB * _OLD_SHARE_OF_HEAP
    )


def _hints(launch: Launch) -> list[str]:
    """Returns where the flags may still show once a title has overwritten them: in its parent, npm's script or pm2."""
    return [
        *launch.parents_words,
        *(launch.environment.get(name, "") for name in ("npm_lifecycle_script", "node_args")),
    ]
