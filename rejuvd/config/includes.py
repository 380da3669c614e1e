"""`include:` adds the components, systems, models, missions and defaults of other files to a configuration."""

import fnmatch
import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from rejuvd.config.document import MAX_NODES, Document, Node, Places, mapping_of, parse_document
from rejuvd.config.faults import ConfigError, Fault, choices, dotted, quoted
from rejuvd.config.paths import resolve
from rejuvd.config.text import MAX_MIB, read_text
from rejuvd.errors import InputError

MAX_FILES = 1_000
EMPTY = (None, "null", "~")  # a section whose lines are all commented out

_SHARED = ("models", "components", "systems", "missions", "defaults")
_ONLY_IN_THE_MAIN_FILE = ("daemon", "fleet", "include")


def with_includes(main: Document) -> Document:
    """Returns the document with the entries of every file that it includes, and with the faults of them all."""
    if not isinstance(main.value, dict) or "include" not in main.value:
        return main
    faults, sections = list(main.faults), {name: dict(_entries(main.root, name)) for name in _SHARED}
    files = _files_of(main, faults)
    characters, nodes = main.length, main.root.size
    for path in files:
        if included := _read(path, main, faults):
            characters, nodes = characters + included.length, nodes + included.root.size
            if characters > MAX_MIB << 20 or nodes > MAX_NODES:
                message = f"with {path}, the files together are past the limit of {MAX_MIB} MiB or {MAX_NODES:,} nodes."
                raise ConfigError(main.path, [*faults, main.fault(("include",), message)])
            faults += (replace(fault, file=str(path)) for fault in _add(included, sections, main.path))
    places = dict(main.root.places)
    for name, entries in sections.items():
        line, written = places.get(name, (main.root.line, Node(None, 1)))
        if (entries or name == "components") and (isinstance(written.value, dict) or written.value in EMPTY):
            places[name] = line, mapping_of(entries, line)
    return replace(main, faults=faults, root=mapping_of(places, main.root.line), included=tuple(files))


def has_a_wildcard(text: str) -> bool:
    return any(sign in text for sign in "*?[")


def _entries(root: Node, section: str) -> Places:
    node = root.places[section][1] if section in root.places else None
    return node.places if node and isinstance(node.value, dict) else {}


def _files_of(main: Document, faults: list[Fault]) -> list[Path]:
    """Returns the files to include, in order and each once. A wildcard need not find any."""
    written = main.value["include"]
    files: dict[str, Path] = {}
    for index, pattern in enumerate(written if isinstance(written, list) else [written]):
        if not isinstance(pattern, str) or not pattern.strip() or not pattern.isprintable():
            continue  # checking the settings reports that
        try:
            for path in _matches(pattern, main.path):
                files.setdefault(os.path.realpath(path), path)
        except ValueError as error:
            faults.append(main.fault(("include", index) if isinstance(written, list) else ("include",), str(error)))
    files.pop(os.path.realpath(main.path), None)
    if len(files) > MAX_FILES:
        message = f"finds {len(files):,} files, past the limit of {MAX_FILES:,}."
        raise ConfigError(main.path, [*faults, main.fault(("include",), message)])
    return list(files.values())


def _matches(pattern: str, main: Path) -> list[Path]:
    """Returns the files that a pattern names, without hidden ones. Unlike `glob`, it tells of an error."""
    path = resolve(pattern, main)
    if has_a_wildcard(os.path.dirname(pattern)):
        raise ValueError(f"got {quoted(pattern)}; only the name of a file may have a wildcard, as in conf.d/*.yaml.")
    if not has_a_wildcard(path.name):
        return [path]
    try:
        names = os.listdir(path.parent)
    except FileNotFoundError:
        return []
    except OSError as error:
        raise ValueError(f"cannot list {path.parent}: {error.strerror}.") from None
    return [path.parent / name for name in sorted(fnmatch.filter(names, path.name)) if not name.startswith(".")]


def _read(path: Path, main: Document, faults: list[Fault]) -> Document | None:
    """Returns an included file, or adds to `faults` why it cannot be read."""
    try:
        if path.exists() and not path.is_file():  # a FIFO would never answer
            raise InputError(f"{path} is not a regular file.")
        return parse_document(read_text(path, MAX_MIB), path)
    except ConfigError as error:
        faults += (replace(fault, file=str(path)) for fault in error.faults)
    except InputError as error:
        faults.append(main.fault(("include",), str(error)))
    except OSError as error:
        faults.append(main.fault(("include",), f"Cannot read {path}: {error.strerror}."))
    return None


def _add(included: Document, sections: dict[str, Places], main: Path) -> Iterator[Fault]:
    """Adds a file's entries to the sections, and yields its faults."""
    yield from included.faults
    if not isinstance(included.value, dict):
        if included.value is not None:
            yield included.fault((), f"expected a mapping with keys from: {', '.join(_SHARED)}.")
        return
    for section, value in included.value.items():
        if section in _ONLY_IN_THE_MAIN_FILE:
            yield included.fault((section,), f"belongs in {main}, and not in a file that it includes.")
        elif section not in _SHARED and not section.startswith("x-"):
            yield included.fault((section,), f"unknown key.{choices(section, _SHARED)}")
        elif section in _SHARED and not isinstance(value, dict) and value not in EMPTY:
            yield included.fault((section,), f"got {quoted(value)}; expected a mapping of names.")
    for section, entries in sections.items():
        for name, (line, node) in _entries(included.root, section).items():
            if name in entries:
                first = f"{entries[name][1].file or main}:{entries[name][0]}"
                yield Fault(line, dotted((section, name)), f"is defined twice, here and in {first}. Keep one.")
            else:
                entries[name] = line, replace(node, file=str(included.path))
