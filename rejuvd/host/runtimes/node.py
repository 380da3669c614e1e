"""Node aborts when V8's old generation is full. Its limit comes from flags, or from the memory that it sees."""

import os
import re

from rejuvd.config.quantities import format_size
from rejuvd.host.errors import HostError
from rejuvd.host.runtimes.base import GIB, MIB, Reading, Runtime
from rejuvd.host.runtimes.heap_ceiling import HeapCeiling
from rejuvd.host.runtimes.launch import Launch, leading_options
from rejuvd.host.runtimes.process_files import read_file_of
from rejuvd.host.runtimes.sizes import Sizes

_FLAG = re.compile(
    r"""(?:^|[\s"',])--?max-(old-space-size-percentage|old-space-size|heap-size|semi-space-size)"""
    r"[= ]([0-9]{1,9}(?:\.[0-9]{1,9})?)"
)
_TAKE_A_VALUE = frozenset(
    {"-r", "--require", "--import", "--loader", "--experimental-loader", "-e", "--eval", "-p", "--print", "-C"}
    | {"--conditions", "--env-file", "--title", "--inspect-port", "--max-old-space-size-percentage"}
    | {"--dns-result-order", "--unhandled-rejections", "--max-http-header-size", "--disable-warning", "--watch-path"}
    | {"--openssl-config", "--icu-data-dir", "--diagnostic-dir", "--heapsnapshot-signal", "--env-file-if-exists"}
)
# Leaking services of Node 18 to 24 abort at an anonymous size of no less than this share of the limit, plus the base.
_LEAST_SHARE, _BASE = 0.97, 12 * MIB
_MOST_SHARE, _LEAST_DOUBT = 1.1, 64 * MIB
# Healthy ones with heavy garbage reach this share of the limit, plus the base and this many semi-spaces.
_HEALTHY_SHARE, _HEALTHY_SEMI_SPACES = 0.5, 2.5
_OLD_SHARE_OF_HEAP = 0.9
_LIBRARY = re.compile(r"/libnode\.so\.([0-9]{1,4})")
_IN_HEADER = re.compile(rb"#define NODE_MODULE_VERSION ([0-9]{1,4})")
_MOST_HEADER = 16 << 10
_ABI_OF_NODE_24 = 137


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
            if any(option.startswith("--env-file") for option in options):
                doubt = " (unless its --env-file sets another)"
            reason = f"Node's default heap limit of {format_size(limit)}{doubt}"
        semi_space = flags.get("semi-space-size", 0) * MIB or _default_semi_space(launch, memory)
        estimate = _BASE + max(_LEAST_SHARE * limit, _HEALTHY_SHARE * limit + _HEALTHY_SEMI_SPACES * semi_space)
        most = _BASE + _MOST_SHARE * limit + max(3 * semi_space, _LEAST_DOUBT)  # the young generation is three of them
        self._ceiling = HeapCeiling(estimate, most, reason)

    def read(self, sizes: Sizes) -> Reading:
        return Reading(room=self._ceiling.room(sizes.anonymous))


def default_limit(memory: int) -> float:
    """Returns the old generation that V8 allows itself on a 64-bit machine with this much memory."""
    return max(min(memory / 2, 4 * GIB if memory >= 15 * GIB else 2 * GIB), 256 * MIB)


def _default_semi_space(launch: Launch, memory: int) -> float:
    """Returns the size of a semi-space, which Node 24 makes four times as large. An unknown version counts as new."""
    size = min(default_limit(memory) / 128, 16 * MIB)
    return size if (_abi(launch) or _ABI_OF_NODE_24) < _ABI_OF_NODE_24 else 4 * size


def _abi(launch: Launch) -> int | None:
    """Returns the number of Node's binary interface, from its library's name or the header installed beside it."""
    if library := _LIBRARY.search(launch.maps):
        return int(library[1])
    header = os.path.join(os.path.dirname(os.path.dirname(launch.program)), "include/node/node_version.h")
    try:
        defined = _IN_HEADER.search(read_file_of(launch.process.pid, header, _MOST_HEADER))
    except HostError:
        return None
    return int(defined[1]) if defined else None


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
