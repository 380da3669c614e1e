"""Warns of text that loads, but may not mean what its author thinks. The settings no longer show how it was written."""

import re
from collections.abc import Hashable, Iterator
from typing import Any

from rejuvd.config.faults import Key, quoted
from rejuvd.config.quantities import format_size, parse_size
from rejuvd.config.section import Problem
from rejuvd.config.wildcards import placeholders_in, wild_key

_SMALL_M = re.compile(r"\s*([+\d.eE-]+)\s*m\s*(?:/.*|(?i:per)\b.*)?")
_SMALL_B = re.compile(r"\s*[+\d.eE-]+\s*[kmgt]?i?b\s*(?:/|(?i:per)\b).*")
_LONE_LETTER = re.compile(r"\s*([+\d.eE-]+)\s*([mkKMgG])\s*")
_TWICE_UNDER = {
    "of": "so its failure counts twice towards at_least",
    "all": "which gives no redundancy: both fail as one",
    "any": "which changes nothing",
}


def slips_in(file: dict[str, Any]) -> Iterator[Problem]:
    """Yields every such warning, with its key. `file` is the content of a document that has loaded without a fault."""
    for key, component in _within(file, (), "components", "*"):
        yield from _sizes(component, key)
        for place, name, _ in () if wild_key(component) else placeholders_in(component, key):
            if name == "instance":
                yield place, "{instance} is filled in only where unit or container has a *, so here it stays as it is."
        yield from _figures_of_signals(component, key)
        for listed in (*_within(component, key, "depends_on"), *_within(component, key, "drain", "haproxy")):
            yield from _repeats(*listed)
    for key, endpoints in _within(file, (), "fleet", "etcd"):
        yield from _repeats(key, endpoints)
    for key, tree in _within(file, (), "systems", "*", "fails_when"):
        yield from _repeats_in_tree(key, tree)


def _within(value: Any, key: Key, *path: str) -> Iterator[tuple[Key, Any]]:
    """Yields what is at this path below a value, with its key. A `*` stands for every key of a mapping."""
    if not path:
        yield key, value
    elif isinstance(value, dict):
        for name in value if path[0] == "*" else value.keys() & {path[0]}:
            yield from _within(value[name], (*key, name), *path[1:])


def _sizes(component: dict[str, Any], key: Key) -> Iterator[Problem]:
    paths = (("memory_limit",), ("levels", "memory", "*"), ("levels", "disk", "*"), ("promql", "leak_limit"))
    for place, text in (found for path in paths for found in _within(component, key, *path)):
        if (match := _SMALL_M.fullmatch(text)) and (size := _size(f"{match[1]}m")):
            reading = f"{quoted(text)} is read as {size}, though in Kubernetes a small m means thousandths."
            yield place, f"{reading} Write {match[1]}MiB if that is meant."
        elif "disk" in place[len(key) :] and _SMALL_B.fullmatch(text):
            yield place, f"{quoted(text)} is read as bytes, though a small b could mean bits. Write it as in 10MB/s."


def _figures_of_signals(component: dict[str, Any], key: Key) -> Iterator[Problem]:
    """Yields a warning for each figure such as `500m` or `10k`, where nothing else says what the signal measures."""
    signals, rules = component.get("signals", {}), component.get("restart_when", [])
    figures = [(("signals", name, "limit"), signal.get("limit", ""), signal) for name, signal in signals.items()]
    for index, rule in enumerate(rules if isinstance(rules, list) else [rules]):
        if rule["signal"] in signals:
            figures.append((("restart_when", index, "above"), rule["above"], signals[rule["signal"]]))
    for below, text, signal in figures:
        has_a_unit = "http" in signal or re.match(r"\s*[\w:]*_(bytes|seconds)\b", signal.get("name", ""))
        if has_a_unit or not (match := _LONE_LETTER.fullmatch(text)) or not (size := _size(text)):
            continue
        if match[2] == "m":
            advice = f"is read as {match[1]} minutes. Write {match[1]}MiB for a size, or {match[1]}min."
        else:
            advice = f"is read as a size of {size}. Write a count out in full, or a size with its unit, as in 2GiB."
        yield (*key, *below), f"{quoted(text)} {advice}"


def _size(text: str) -> str | None:
    """Returns the size as a message shows it, or None for other text, which `leak_limit` takes to be a query."""
    try:
        return format_size(parse_size(text))
    except ValueError:
        return None


def _repeats(key: Key, items: Any, effect: str = "which changes nothing") -> Iterator[Problem]:
    seen: set[Hashable] = set()
    for index, item in enumerate(items if isinstance(items, list) else ()):
        if (frozen := _frozen(item)) in seen:
            subject = quoted(item) if isinstance(item, str) else "this gate"
            yield (*key, index), f"{subject} is in this list twice, {effect}. Is another one meant?"
        seen.add(frozen)


def _repeats_in_tree(key: Key, tree: Any) -> Iterator[Problem]:
    """Yields the repeats under the gates that allow them. The other gates refuse one."""
    for gate, children in tree.items() if isinstance(tree, dict) else ():
        if gate in _TWICE_UNDER:
            yield from _repeats((*key, gate), children, _TWICE_UNDER[gate])
        if isinstance(children, list):
            for index, child in enumerate(children):
                yield from _repeats_in_tree((*key, gate, index), child)


def _frozen(value: Any) -> Hashable:
    if isinstance(value, dict):
        return frozenset((name, _frozen(child)) for name, child in value.items())
    return tuple(map(_frozen, value)) if isinstance(value, list) else str(value)
