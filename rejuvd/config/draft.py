"""Writes the text of a first configuration: short, commented, and in dry run."""

import re
import textwrap
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from rejuvd.config.printable import printable
from rejuvd.config.remedies import RemedyConfig

_WIDTH = 100
_LONGEST_NAME = 60
_MOST_NAMED = 12
_READ_AS_VALUES = {"true", "false", "yes", "no", "on", "off", "y", "n", "null"}  # by editors and other YAML tools


class Entry(NamedTuple):
    """A component that the draft is to have."""

    title: str  # what its name is made from
    key: str  # unit, container, match or host
    value: str
    remark: str = ""  # a comment for the end of its line
    server: str = ""  # the known server that it runs
    remedies: tuple[RemedyConfig, ...] = ()
    why: str = ""  # a comment on those
    engine: Path | None = None  # of a container, unless that is the default
    watch_only: str = ""  # why it is, if it is


def named(entries: Sequence[Entry]) -> dict[str, Entry]:
    """Returns the entries by name, each under a name of its own that needs no quotes in a shell.

    An entry whose title is already such a name keeps it.
    """
    names: dict[str, Entry] = {}
    for entry in sorted(entries, key=lambda entry: _tidy(entry.title) != entry.title):
        names[_unused(_tidy(entry.title), names)] = entry
    return dict(sorted(names.items()))


def _tidy(title: str) -> str:
    """Returns a name made from a title: systemd's escapes are undone, and only plain ASCII is kept."""
    raw = re.sub(rb"\\x([0-9a-fA-F]{2})", lambda escape: bytes([int(escape[1], 16)]), title.encode())
    plain = unicodedata.normalize("NFKD", raw.decode(errors="ignore")).encode("ascii", "ignore").decode()
    return re.sub(r"[^\w.]+", "-", plain)[:_LONGEST_NAME].strip("-.") or "service"


def _unused(name: str, taken: Collection[str]) -> str:
    """Returns the name or, if it is taken, the first of `NAME-2`, `NAME-3` and so on that is free."""
    candidate, number = name, 1
    while candidate in taken:
        number += 1
        candidate = f"{name}-{number}"
    return candidate


def by_kind(left_out: Mapping[str, str]) -> Iterator[str]:
    """Yields lines that name what is left out, grouped by kind. `left_out` gives the kind of each name."""
    for kind in sorted(set(left_out.values())):
        names = [name.removesuffix(".service") for name, kind_of_name in left_out.items() if kind_of_name == kind]
        yield from _wrapped(f"{kind}: {few(names)}", "  ", "    ")


def few(names: Sequence[str]) -> str:
    """Returns the first few names as text, and says how many more there are."""
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more:,} more" if more > 0 else "")


def draft(components: Mapping[str, Entry], left_out: Mapping[str, str], note: str, state_dir: str | None) -> str:
    """Returns the text of a configuration with these components. `note` becomes a comment above them."""
    lines = [
        "# rejuvd's configuration. After a change, run `rejuvd check`, and then `rejuvd reload`.",
        "",
        "include: conf.d/*.yaml  # more components and systems, if there are such files",
        "",
        "daemon:",
        "  # rejuvd decides, records and exports, and touches nothing. Remove the next line once",
        "  # `rejuvd status` and `rejuvd history` show what you would have wanted.",
        "  dry_run: true",
        "  max_concurrent: 1  # restart one component at a time",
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
    remark = f"  # {entry.remark}" if entry.remark else ""
    keys = [f"{entry.key}: {value}", *([f"engine: {_scalar(str(entry.engine))}"] if entry.engine else [])]
    if not entry.server and not entry.watch_only:
        return f"  {_scalar(name)}: {{{', '.join(keys)}}}{remark}"
    lines = [f"  {_scalar(name)}:{remark}", *(f"    {key}" for key in keys)]
    lines += [f"    watch_only: true  # {entry.watch_only}"] if entry.watch_only else []
    lines += _wrapped(f"{entry.server}: {entry.why}.", "    # ", "    # ") if entry.server else []
    lines += [f"    remedies: {ladder_text(entry.remedies)}"] if entry.remedies else []
    return "\n".join(lines)


def ladder_text(ladder: Iterable[RemedyConfig]) -> str:
    """Returns remedies that have no command as the value of `remedies:`."""
    return f"[{', '.join(f'{{{kind}: {signal}}}' if signal else kind for kind, signal, _ in ladder)}]"


def _systems(components: Mapping[str, Entry]) -> Iterator[str]:
    """Yields the lines of the `systems:` section.

    The instances of a template are one system, so that one is not restarted while the others are down.
    """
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
    singles = (_scalar(name) for name, entry in components.items() if name not in members and entry.key != "host")
    if alone := next(singles, None):
        yield f'  # {alone}: {{fails_when: {alone}, windows: ["02:00-04:00"]}}'


def _scalar(text: str) -> str:
    """Returns the text as a YAML scalar, in quotes unless every tool would read it as that same text."""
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
