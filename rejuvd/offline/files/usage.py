"""Which columns of a trace are CPU, memory and disk, and in which units."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rejuvd.config.quantities import parse_size
from rejuvd.errors import InputError
from rejuvd.offline.files.formats.series import joined_in_turn
from rejuvd.offline.files.numbers import has_bare_numbers, numbers_in
from rejuvd.offline.files.table import Column, Table, is_nameless, plain, unit_in, without_unit, words_of
from rejuvd.reliability.weibull import Floats

Chosen = tuple[Column, str | None]  # with the unit that the operator gave

_PERCENT = re.compile(r"%|percent|pct|(^|_)(perc|pmem)(_|$)")
_UTILISATION = re.compile("utili[sz]ation", re.IGNORECASE)
_SIZE_IN_A_NAME = re.compile(
    r"(?:^[rw]?|_|mem|memory|rss|heap|used)([kmgt]i?_?b|(?:[kmgt]|kilo|mega|giga|tera)?_?bytes)(?:ps)?(?=_|$)|^(kb)"
)
_RATE = re.compile(r"/ ?s|(^|_)(rate|throughput|per_s\w*|[kmg]?i?_?b_?p?s)(_|$)")
_NOT_USAGE = re.compile(
    "limit|request|free|avail|swap|cached|buffer|capacity|total_?mem|mem(ory)?_?total|seconds_total|throttl|quota"
    "|percpu|shmem|shared_?mem|mem(ory)?_?shared|reserv(ed|ation)|alloc_bytes_total|[un]sec$"
    "|(^|_)(idle|count|num|number|id|index|ncpus?|v?cpus|steal|iowait|wait|temp|temperature|freq|frequency|[mg]_?hz"
    "|shares|model|time|seconds|ticks|faults|pressure|ops|members?|scpu)(_|$)"
)
_VIRTUAL = re.compile(r"virtual|(^|_)(virt|v_?mem|v_?memory|vsz|vsize|vss|vms|vm_?size|vm_?peak)(_|$|[kmg]i?b)")
_QUALIFIED_AS_VIRTUAL = re.compile(r"(?i)mem.*(type=virtual[,}]|[(\[,] ?(virtual|vsize|vsz)[)\]])")
_ALSO_RESIDENT = re.compile(r"(res|rsz|real)(_?[kmg]i?_?b|_bytes|_size)?|.*working_?set.*")
_USED_OF_LIMIT = re.compile(r"(.+?) ?/ ?(?:\d.*|--)")  # as docker stats writes memory
_DOCKERS_MEMORY = re.compile(r"[\d.]+[KMGT]iB / [\d.]+[KMGT]iB")  # its other pairs are in powers of ten
_MOST_LISTED = 20


def _cpu_size(unit: str) -> float:
    sizes = {"": 0.01, "%": 0.01, "percent": 0.01, "pct": 0.01, "cores": 1.0, "core": 1.0, "ratio": 1.0}
    sizes |= {"m": 0.001, "millicores": 0.001}
    if unit.lower() not in sizes:
        raise ValueError("CPU in %, cores or millicores")
    return sizes[unit.lower()]


def _memory_size(unit: str) -> float:
    return parse_size(f"1{unit or 'B'}")


def _disk_size(unit: str) -> float:
    return _memory_size(re.sub(r"\s*(/s|ps|/sec)$", "", unit))


class _Kind(NamedTuple):
    """How the columns of one resource are recognised, and their units read."""

    size_of: Callable[[str], float]
    words: str  # a pattern of the words that make a column's name obvious
    usual: str  # the unit that is assumed where none is given
    other: str  # the likeliest unit after that


_KINDS = {
    "cpu": _Kind(_cpu_size, "cpu", "%", "cores"),
    "memory": _Kind(_memory_size, "mem|rss|pss|heap|resident", "bytes", "KiB"),
    "disk": _Kind(_disk_size, r"(^|_)(disk|io)($|_(io|rate|bytes|throughput|[kmg]?i?b_?p?s))", "bytes/s", "KiB/s"),
}


def named(table: Table, kind: str, wanted: str) -> Chosen:
    """Returns the column that the operator named for this resource, as `COLUMN` or `COLUMN:UNIT`, and any unit."""
    name, _, unit = wanted.rpartition(":")
    if not name or table.named(wanted) or not re.fullmatch(r"[A-Za-z%/]+", unit):
        name, unit = wanted, ""
    try:
        _KINDS[kind].size_of(unit)
    except ValueError as error:
        raise InputError(f"--{kind} {wanted!r}: expected after the colon the unit of {error}.") from None
    if not table.named(name) and (series := _series_named(table, name)):
        return _only(table, kind, series), unit or None
    return table.require(name, f"--{kind}"), unit or None


def _series_named(table: Table, name: str) -> list[int]:
    """Returns the indices of the series that have this in their names or labels. Any series is also `value`."""
    if name == "value" and (table.of_series or len(table.names) == 2):
        return list(range(1, len(table.names)))
    series = {index: each for index, each in enumerate(table.names) if each[-1] == "}" or (table.of_series and index)}
    return [] if name.isdigit() and int(name) <= len(table.names) else [at for at in series if name in series[at]]


def _only(table: Table, kind: str, indices: list[int]) -> Column:
    """Returns the one column at these indices, or the series there as one if they follow each other in time."""
    if len(indices) == 1:
        return table.column(indices[0])
    if table.of_series and (joined := joined_in_turn(table, indices)):
        return joined
    names = ", ".join(table.names[index] for index in indices[:_MOST_LISTED])
    if table.of_series:
        label = ", or with --where LABEL=VALUE" if "{" in names else ""
        raise InputError(
            f"{table.path} has several series that could be {kind}: {names}. "
            f"Choose one with --{kind} and a part of its name{label}."
        )
    raise InputError(f"{table.path} has several columns that could be {kind}: {names}. Name one with --{kind}.")


def obvious(table: Table, clock: Column) -> dict[str, Chosen]:
    """Returns the column for each resource that a name makes obvious. Raises `InputError` if none does, or several."""
    chosen: dict[str, Chosen] = {}
    causes = []
    for kind, resource in _KINDS.items():
        alike = [
            index
            for index, name in enumerate(table.names)
            if name != clock.name
            and (re.search(resource.words, plain(_metric(name))) or (kind == "memory" and _is_virtual(name)))
        ]
        if usable := _usable(table, kind, alike):
            chosen[kind] = (column := _only(table, kind, usable)), None
            table.notes.append(f"took {column.name} for {kind}")
        elif alike:
            names = [table.names[index] for index in alike]
            table.notes.append(f"did not take {', '.join(names)} for {kind}; --{kind} names a column")
            causes += [_why_not_memory(name) for name in names if kind == "memory"]
    if not chosen:
        raise InputError(
            f"{''.join(causes[:3])}Name the columns of {table.path} to use, with --cpu, --memory or --disk. "
            f"{table.listing()}"
        )
    return chosen


def _usable(table: Table, kind: str, alike: list[int]) -> list[int]:
    """Returns the indices of the columns that could hold the use of a resource, given those that its words match."""
    if kind in table.usual:
        return [table.names.index(table.usual[kind])]
    usable = [index for index in alike if _is_usage(kind, table.names[index], table)]
    if usable or kind != "memory":
        return usable
    return [
        index
        for index, name in enumerate(table.names)
        if (_ALSO_RESIDENT.fullmatch(words_of(_metric(name))) and _is_usage(kind, name, table) and _is_size(name))
        or (is_nameless(name) and _DOCKERS_MEMORY.fullmatch(table.first_cell(index)))
    ]


def _is_size(name: str) -> bool:
    """Says whether a name may be that of a size. A bare `real` is as likely to be a time."""
    return plain(without_unit(name)) != "real" or bool(_sizes_in(name))


def _metric(name: str) -> str:
    """Returns a column's name without its unit and its labels."""
    return without_unit(name.partition("{")[0])


def _is_virtual(name: str) -> bool:
    words = words_of(_metric(name))
    is_named_so = _VIRTUAL.search(words) and not re.search("rss|resident|machine", words)
    return bool(is_named_so or _QUALIFIED_AS_VIRTUAL.search(name))


def _why_not_memory(name: str) -> str:
    """Returns a sentence on why a column that looks like memory will not do, or an empty string if that is plain."""
    if _is_virtual(name):
        return f"{name} is virtual memory, and a limit is on resident memory. "
    return f"{name} is a percentage, and memory must be an amount. " if _is_a_percentage(name) else ""


def _is_usage(kind: str, name: str, table: Table) -> bool:
    """Says whether a column so named holds the use of the resource, and not a limit, a count or the like."""
    is_virtual, name = _is_virtual(name), name.partition("{")[0]
    if any(_NOT_USAGE.search(spelt(without_unit(name))) for spelt in (plain, words_of)):
        return False
    if kind == "cpu":  # beside shares of CPU time, as sysstat writes them, a bare CPU numbers the processor
        shares = any(heading.lower() in ("%cpu", "%user", "%usr", "%idle") for heading in table.names)
        is_a_processor = shares and re.fullmatch(r"cpu[\d*]*", name.lower())
        return not is_a_processor and not re.search(r"[(\[](\wHz|s|ms|count)[)\]]", name)
    if _is_a_percentage(name) or is_virtual:
        return False
    if kind == "memory":
        return True
    return not words_of(name).startswith("net") and (not _sizes_in(name) or is_a_rate(name))


def is_a_rate(name: str) -> bool:
    """Says whether a column's name, or a unit, is that of an amount a second."""
    return bool(_RATE.search(name) or _RATE.search(words_of(name)))


def _is_a_percentage(name: str) -> bool:
    return "%" in name or bool(_PERCENT.search(words_of(name)))


def _sizes_in(name: str) -> set[str]:
    """Returns the units of size in a column's name. A kB is read as KiB, since Linux and its tools mean 1,024 bytes."""
    words = {(unit or prefix).replace("_", "") for unit, prefix in _SIZE_IN_A_NAME.findall(words_of(name))}
    return {_size_unit(word) for word in words}


def _size_unit(word: str) -> str:
    if word == "bytes":
        return word
    binary = word[0] == "k" or word[1:] == "ib"
    return word[0].upper() + ("iB" if binary else "B")


def _unit_in_name(kind: str, column: Column) -> str:
    """Returns the unit that the column's name gives, or an empty string if it gives none that suits the resource."""
    name = column.name.partition("{")[0]
    if _is_a_percentage(name):
        if kind == "cpu":
            return "%"
        raise InputError(f"{column.name} is a percentage, and --{kind} needs an amount.")
    if kind == "cpu":
        units = {"cores", "millicores", "ratio"}.intersection(words_of(name).replace("milli_", "milli").split("_"))
    else:
        units = _sizes_in(unit_in(name)) or _sizes_in(name)
    if len(units) > 1:
        raise InputError(f"{column.name} names several units. Say which, with --{kind} COLUMN:UNIT.")
    unit = units.pop() if units else unit_in(name)
    try:
        _KINDS[kind].size_of(unit)
    except ValueError:
        return ""
    return unit


def values_of(kind: str, column: Column, unit: str | None, decimal: str | None) -> Floats:
    """Returns the column's values in cores, bytes or bytes a second, and notes any unit that was assumed."""
    resource, table = _KINDS[kind], column.table
    if kind == "memory" and "/" in "".join(column.cells):
        cells = [_before_the_slash(cell) for cell in column.cells]
        if cells != column.cells:
            table.notes.append(f"took the part of {column.name} before the slash")
        column = Column(table, column.name, cells)
    if kind == "memory" and _is_virtual(column.name):
        table.notes.append(f"{column.name} is virtual memory, which is far more than what counts against a limit")
    stated = unit or table.units.get(column.name) or _unit_in_name(kind, column)
    values = numbers_in(column, stated, resource.size_of, decimal)
    if len(negative := np.flatnonzero(values < 0)):
        raise column.fault(int(negative[0]), "expected 0 or more. Leave the cell empty if it was not measured.")
    if unit is None and has_bare_numbers(column):
        if kind == "memory" and not stated and _UTILISATION.search(column.name) and np.fmax.reduce(values) <= 100:
            raise InputError(
                f"{column.name} seems to be a percentage, and memory must be an amount. "
                "If it is one, give its unit with --memory COLUMN:UNIT."
            )
        tiny = not stated and 0 < np.fmax.reduce(values) < {"cpu": 0.02, "memory": 1e6}.get(kind, 0)
        table.notes.append(
            f"took {column.name} to be in {stated or resource.usual}{', which makes it tiny' if tiny else ''}; "
            f"--{kind} COLUMN:{'UNIT' if stated else resource.other} says otherwise"
        )
    return values


def _before_the_slash(cell: str) -> str:
    """Returns the use in a cell such as `500MiB / 4GiB`. A stopped container has `0B / 0B`, which is no value."""
    match = _USED_OF_LIMIT.fullmatch(cell)
    return "" if cell == "0B / 0B" else match[1] if match else cell
