"""The kinds of value that a key can hold. Each is a type that reads and checks the text that was typed."""

import ipaddress
import re
import shlex
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any, NamedTuple, TypeVar

from rejuvd.config import paths, quantities, spellings
from rejuvd.config.faults import choices, quoted
from rejuvd.config.quantities import FLAGS
from rejuvd.config.reading import BRACKETS_OPTIONAL, Place, Reader, context_of
from rejuvd.config.section import refuse
from rejuvd.config.spellings import Spelling
from rejuvd.config.urls import Url, parse_url
from rejuvd.reliability.weibull import MAX_SHAPE, MIN_SHAPE

T = TypeVar("T")

_LONGEST_NAME = 200
_LONGEST_DURATION = 1e30  # a fitted scale can be astronomical
_LONGEST_WAIT = 1000 * quantities.DAY
_UNIT_NAME = re.compile(r"[\w:.\\][\w:.\\-]*(@[\w:.\\@-]*[\w:\\-])?", re.ASCII)
_CONTAINER_NAME = re.compile(r"[A-Za-z0-9*][A-Za-z0-9_.*-]{0,254}")
_UNIT_SUFFIX = re.compile(r"\.(socket|target|timer|path|mount|automount|swap|device|slice|scope)$")


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


@dataclass(frozen=True, slots=True)
class MemoryAmount:
    """A size in bytes, or a share of the component's limit."""

    value: float
    is_share: bool

    def size(self, limit: float) -> float:
        """Returns the amount in bytes, for a component with this memory limit."""
        return self.value * limit if self.is_share else self.value


def _text(value: Any) -> str:
    """Returns a scalar's text. A list or a mapping reads as empty text, which every parser refuses in its own words."""
    return value if isinstance(value, str) else ""


def reads(parse: Callable[[str], T], within: Callable[[T], bool] = lambda _: True, bounds: str = "") -> Reader:
    """Returns a reader that reads a value with `parse`. If `within` rejects it, `bounds` says what was expected."""

    def read(value: Any, _: Place) -> T:
        parsed = parse(_text(value))
        if not within(parsed):
            raise ValueError(bounds)
        return parsed

    return Reader(read)


def one_of(options: type[StrEnum]) -> Reader:
    """Returns a reader of one of an enumeration's values, in any letter case."""

    def parse(text: str) -> StrEnum:
        if text.strip().lower() not in list(options):
            raise ValueError(f"one of: {', '.join(options)}")
        return options(text.strip().lower())

    return reads(parse)


def is_flag(value: Any) -> bool:
    """Says whether the value is one of the words for true or false."""
    return _text(value).strip().lower() in FLAGS


def _flag(text: str) -> bool:
    if text.strip().lower() not in FLAGS:
        raise ValueError("true or false")
    return FLAGS[text.strip().lower()]


def parse_count(text: str) -> int:
    if not re.fullmatch(r"\+?0*[1-9][0-9]{0,8}(\.0*)?", text.strip()):
        raise ValueError("a whole number, 1 or more")
    return int(float(text))


def _name(text: str) -> str:
    if not (text.strip() and text.isprintable() and len(text) <= _LONGEST_NAME):
        raise ValueError(f"a name of 1 to {_LONGEST_NAME} printable characters")
    return text


def parse_unit(text: str) -> str:
    """Returns the full name of a systemd service, whose `.service` may be left out. It may have one wildcard."""
    name = text.strip().removesuffix(".service")
    if not _UNIT_NAME.fullmatch(name.replace("*", "x", 1)) or _UNIT_SUFFIX.search(name) or len(name) > 240:
        raise ValueError("the name of one systemd service, such as myapp.service, or one * in it, as in app@*.service")
    _ensure_narrow(name)
    return f"{name}.service"


def _ensure_narrow(name: str) -> None:
    if name == "*":
        raise ValueError("a name beside the *, since a set is copies of one service, which learn from one another")


def _container(text: str) -> str:
    """Returns a container's name. Docker shows one with a slash before it."""
    name = text.strip().removeprefix("/")
    if not _CONTAINER_NAME.fullmatch(name) or name.count("*") > 1:
        raise ValueError("the name of a container, such as shop-web-1, or one with a single *, such as shop-web-*")
    _ensure_narrow(name)
    return name


def _engine_socket(value: Any, place: Place) -> Path:
    if "://" in (path := _text(value).strip().removeprefix("unix://")) or path.lower() in ("", "docker", "podman"):
        raise ValueError("the path of a Unix socket on this host, such as /run/docker.sock or /run/podman/podman.sock")
    return path_value(path, place)


def _pattern(text: str) -> re.Pattern[str]:
    if not text:
        raise ValueError("a regular expression")
    try:
        return re.compile(text)
    except (re.error, OverflowError, RecursionError) as error:
        raise ValueError(f"a regular expression ({error})") from None


def _url(value: Any, _: Place) -> Url:
    url = parse_url(_text(value))
    refuse([] if url else [((), "expected a URL that begins with http:// or https://, and has no spaces.")])
    assert url
    return url


def parse_address(text: str) -> Address:
    host, _, port = text.strip().rpartition(":")
    try:
        if host.startswith("[") and host.endswith("]"):
            return Address(str(ipaddress.IPv6Address(host[1:-1])), _port(port))
        if re.fullmatch(r"([\w-]{1,63}\.)*[\w-]{1,63}", host, re.ASCII):
            return Address(host, _port(port))
    except ValueError:
        pass
    raise ValueError("a host and a port, such as 127.0.0.1:10473 or '[::1]:10473'")


def _port(text: str) -> int:
    if not 0 < int(text) < 65536:
        raise ValueError(text)
    return int(text)


def _listen(text: str) -> Address | None:
    """Returns the address to listen on, or None for a word such as `off`."""
    try:
        return None if FLAGS.get(text.strip().lower()) is False else parse_address(text)
    except ValueError as error:
        raise ValueError(f"off, or {error}") from None


def _memory_amount(text: str) -> MemoryAmount:
    try:
        is_share = "%" in text
        return MemoryAmount((quantities.parse_percent if is_share else quantities.parse_size)(text), is_share)
    except ValueError:
        raise ValueError("a size such as 1GiB, or a share of memory_limit such as 80%") from None


def path_value(value: Any, place: Place) -> Path:
    """Returns the path that a value names. A relative one starts from the configuration file's folder."""
    if not _text(value).strip() or not value.isprintable():
        raise ValueError("a path")
    return paths.resolve(value, context_of(place).path)


def _is_argument(value: Any) -> bool:
    return isinstance(value, str) and "\0" not in value


def parse_command(value: Any) -> tuple[str, ...]:
    """Returns a command's arguments. Text is refused, and where possible the message shows it written as a list."""
    if isinstance(value, list) and value and value[0] and all(map(_is_argument, value)):
        return tuple(value)
    try:
        example = shlex.split(_text(value))
    except ValueError:
        example = []
    words = ", ".join(example if 0 < len(example) < 8 and "://" not in value else ["/usr/local/bin/recycle", "web"])
    raise ValueError(f"a list of arguments, such as [{words}]; a command never passes through a shell")


def _model_name(value: Any, place: Place) -> str:
    known = context_of(place).models
    if _text(value) not in known:
        refuse([((), f"got {quoted(value)}; expected the name of a model.{choices(_text(value), known)}")])
    return str(value)


def _component_name(value: Any, place: Place) -> str:
    known = context_of(place).components
    if _text(value) not in known:
        refuse([((), f"no component is named {quoted(value)}.{choices(_text(value), known)}")])
    return str(value)


Name = Annotated[str, reads(_name)]
Flag = Annotated[bool, reads(_flag), spellings.FLAG]
Count = Annotated[int, reads(parse_count), spellings.COUNT]
Shape = Annotated[
    float,
    reads(
        quantities.parse_number,
        lambda shape: MIN_SHAPE <= shape <= MAX_SHAPE,
        f"a number from {MIN_SHAPE} to {MAX_SHAPE:g}",
    ),
    spellings.NUMBER,
    Spelling({"minimum": MIN_SHAPE, "maximum": MAX_SHAPE}),
]
Scale = Annotated[
    float,
    reads(quantities.parse_duration, lambda scale: 0.001 <= scale <= _LONGEST_DURATION, "a duration from 1ms to 1e30s"),
    spellings.DURATION,
]
Rate = Annotated[
    float,
    reads(quantities.parse_rate, lambda rate: 1 / _LONGEST_DURATION <= rate <= 1000, "a rate from 1e-30/s to 1000/s"),
    spellings.RATE,
]
Interval = Annotated[
    float,
    reads(quantities.parse_duration, lambda seconds: 0.01 <= seconds <= _LONGEST_WAIT, "a duration from 10ms to 1000d"),
    spellings.DURATION,
]
Delay = Annotated[
    float,
    reads(quantities.parse_duration, lambda seconds: 0 <= seconds <= _LONGEST_WAIT, "a duration from 0s to 1000d"),
    spellings.DURATION,
]
Threshold = Annotated[
    float,
    reads(
        quantities.parse_probability,
        lambda threshold: 1e-6 <= threshold < 1,
        "a probability between 0 and 1, such as 0.99 or 99%",
    ),
    spellings.PROBABILITY,
    Spelling({"exclusiveMinimum": 0, "exclusiveMaximum": 1}),
]
Share = Annotated[
    float,
    reads(quantities.parse_probability, lambda share: 1e-9 <= share <= 1, "a share above 0 and at most 1, such as 60%"),
    spellings.PROBABILITY,
]
Chance = Annotated[
    float,
    reads(quantities.parse_probability, lambda chance: 0 <= chance <= 1, "a probability from 0 to 1"),
    spellings.PROBABILITY,
]
Percent = Annotated[
    float, reads(quantities.parse_percent, lambda share: share > 0, "a percentage above 0%"), spellings.PERCENT
]
Size = Annotated[float, reads(quantities.parse_size, lambda size: size >= 1, "a size above 0"), spellings.SIZE]
Throughput = Annotated[
    float, reads(quantities.parse_throughput, lambda rate: rate > 0, "a throughput above 0"), spellings.THROUGHPUT
]
Memory = Annotated[
    MemoryAmount,
    reads(
        _memory_amount,
        lambda amount: amount.value > 0 and (amount.value <= 1 or not amount.is_share),
        "above 0, and at most 100%",
    ),
    spellings.SIZE_OR_PERCENT,
]
UnitName = Annotated[str, reads(parse_unit), spellings.UNIT]
ContainerName = Annotated[str, reads(_container), spellings.CONTAINER]
EngineSocket = Annotated[Path, Reader(_engine_socket)]
NamePattern = Annotated[re.Pattern[str], reads(_pattern)]
ProcessPattern = Annotated[
    re.Pattern[str],
    reads(_pattern, lambda pattern: not pattern.search(""), "a regular expression that does not match every process"),
]
UrlValue = Annotated[Url, Reader(_url), spellings.URL]
# A list, where a single value may be written without the brackets.
Many = Annotated[tuple[T, ...], BRACKETS_OPTIONAL]
Listen = Annotated[Address | None, reads(_listen), spellings.ADDRESS_OR_OFF]
FilePath = Annotated[Path, Reader(path_value)]
Command = Annotated[tuple[str, ...], Reader(lambda value, _: parse_command(value)), spellings.COMMAND]
ModelName = Annotated[str, Reader(_model_name)]
ComponentName = Annotated[str, Reader(_component_name)]
