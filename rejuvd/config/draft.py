"""The text of a first configuration: short, commented, and in dry run."""

import re
import textwrap
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from rejuvd.config.printable import printable

_WIDTH = 100
_LONGEST_NAME = 60
_MOST_NAMED = 12
_READ_AS_VALUES = {"true", "false", "yes", "no", "on", "off", "y", "n", "null"}  # by editors and other YAML tools


class Entry(NamedTuple):
    title: str  # what its name is made from
    key: str  # unit, match or host
    value: str
    remark: str = ""


def named(entries: Sequence[Entry]) -> dict[str, Entry]:
    """Each under a name of its own that needs no quotes in a shell. One whose title is such a name keeps it."""
    names: dict[str, Entry] = {}
    for entry in sorted(entries, key=lambda each: _tidy(each.title) != each.title):
        names[_unused(_tidy(entry.title), names)] = entry
    return dict(sorted(names.items()))


def _tidy(title: str) -> str:
    raw = re.sub(rb"\\x([0-9a-fA-F]{2})", lambda found: bytes([int(found[1], 16)]), title.encode())
    plain = unicodedata.normalize("NFKD", raw.decode(errors="ignore")).encode("ascii", "ignore").decode()
    return re.sub(r"[^\w.]+", "-", plain)[:_LONGEST_NAME].strip("-.") or "service"


def _unused(name: str, taken: Collection[str]) -> str:
    candidate, number = name, 1
    while candidate in taken:
        number += 1
        candidate = f"{name}-{number}"
    return candidate


def by_kind(left_out: Mapping[str, str]) -> Iterator[str]:
    """Lines that name what is left out."""
    for kind in sorted(set(left_out.values())):
        names = [name.removesuffix(".service") for name, each in left_out.items() if each == kind]
        yield from _wrapped(f"{kind}: {few(names)}", "  ", "    ")


def few(names: Sequence[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more:,} more" if more > 0 else "")


def draft(components: Mapping[str, Entry], left_out: Mapping[str, str], note: str, state_dir: str | None) -> str:
    lines = [
        "# rejuvd's configuration. After a change, run `rejuvd check`, and then `rejuvd reload`.",
        "",
        "daemon:",
        "  # rejuvd decides, records and exports, and touches nothing. Remove the next line once",
        "  # `rejuvd status` and `rejuvd history` show what you would have wanted.",
        "  dry_run: true",
        *([f"  state_dir: {_scalar(state_dir)}  # beside this file"] if state_dir else []),
        "",
        *_wrapped(note, "# ", "# "),
        "components:",
        *(_component(name, entry) for name, entry in components.items()),
        "",
        *_systems(components),
    ]
    if left_out:
        lines += ["", "# Left out as unsafe to restart:", *(f"# {line}" for line in by_kind(left_out))]
    return "\n".join(lines) + "\n"


def _component(name: str, entry: Entry) -> str:
    value = entry.value if entry.key == "host" else _scalar(entry.value)
    return f"  {_scalar(name)}: {{{entry.key}: {value}}}" + (f"  # {entry.remark}" if entry.remark else "")


def _systems(components: Mapping[str, Entry]) -> Iterator[str]:
    """The instances of a template are one system, so that one is not restarted while the others are down."""
    templates: dict[str, list[str]] = {}
    for name, entry in components.items():
        if entry.key == "unit" and "@" in entry.value:
            templates.setdefault(entry.value.partition("@")[0], []).append(name)
    replicas = {template: names for template, names in templates.items() if len(names) > 1}
    yield "# A system can be restarted at any hour unless it has windows, as in the lines that are commented out."
    yield "systems:"
    taken = set(components)
    for template, names in replicas.items():
        taken.add(name := _unused(_tidy(template), taken))
        yield f"  {_scalar(name)}:  # taken for replicas; if each one is needed, write any for all"
        yield f"    fails_when: {{all: [{', '.join(map(_scalar, names))}]}}"
        yield '    # windows: ["02:00-04:00"]'
    members = {name for names in replicas.values() for name in names}
    if alone := next(
        (_scalar(name) for name, each in components.items() if name not in members and each.key != "host"), None
    ):
        yield f'  # {alone}: {{fails_when: {alone}, windows: ["02:00-04:00"]}}'


def _scalar(text: str) -> str:
    if re.fullmatch(r"[A-Za-z][\w.@-]*", text, re.ASCII) and text.lower() not in _READ_AS_VALUES:
        return text
    return "'" + text.replace("'", "''") + "'"


def _wrapped(text: str, first: str, others: str) -> Iterable[str]:
    return textwrap.wrap(
        printable(text),
        _WIDTH,
        initial_indent=first,
        subsequent_indent=others,
        break_long_words=False,
        break_on_hyphens=False,
    )
