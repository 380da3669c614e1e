"""Tells the log of a tool that ran again and again from delimited text, and hands it to that tool's reader."""

import re
from collections.abc import Sequence
from pathlib import Path

from rejuvd.offline.files.formats import free, labelled, listings, top
from rejuvd.offline.files.formats.stamps import Line, stamped_lines, unstamped_lines
from rejuvd.offline.files.layout import is_value
from rejuvd.offline.files.table import Table

_SNIFFED_CHARACTERS = 1 << 16
_SNIFFED_LINES = 1500
_SEPARATED = re.compile(r"[^\W\d][^,;|\t]*[,;|\t]+[^,;|\t]*[^\W\d].*")  # a header of delimited text
_NAMES_A_TIME = re.compile(r"\w*(TIME|DATE)\w*(?<!STIME)|TS?|EPOCH|CLOCK")
_OWN_TIME = re.compile(r"(?<![\w+])([Tt]ime|[Tt]imestamp|[Dd]ate|elapsed\w*|t|ts|epoch)(?![\w+])")


def table_of_loop(path: Path, text: str) -> Table | None:
    """Returns the table in the repeated output of top, free, ps, docker stats or the like, or None for other text."""
    head = stamped_lines(text[:_SNIFFED_CHARACTERS])[:_SNIFFED_LINES]
    if top.is_output(head):
        return top.table_of_output(path, stamped_lines(text))
    if _is_delimited(head):
        return None
    if free.is_output(head) and not listings.is_known(head):
        return free.table_of_output(path, stamped_lines(text))
    if labelled.is_output(head):
        return labelled.table_of_output(path, stamped_lines(text))
    if _is_a_listing_without_times(head):
        return listings.table_of_output(path, unstamped_lines(text))
    if _has_turns(head) or _has_times_in_front(head):
        return listings.table_of_output(path, stamped_lines(text))
    return None


def _is_delimited(lines: Sequence[Line]) -> bool:
    """Says whether the first lines show a separator other than spaces, in a header or right after a time."""
    if any(line.prefixed and line.text[0] in ",;|" for line in lines[:5]):
        return True
    headers = (line.text for line in lines[:20] if not line.prefixed and not any(map(is_value, line.text.split()[:1])))
    return any(_SEPARATED.fullmatch(text) and _OWN_TIME.search(text) for text in headers)


def _has_turns(lines: Sequence[Line]) -> bool:
    """Says whether output stands under several times, and has no column of times itself."""
    below = [line for line in lines if line.turn]
    own_times = any(re.match(r"\d{4}-\d\d-\d\d|1\d{9}[,;|]|\d\d:\d\d:\d\d[,;|]", line.text) for line in below[:5])
    return len({line.turn for line in below if not line.prefixed}) > 1 and not own_times and not _are_prefixed(lines)


def _are_prefixed(lines: Sequence[Line]) -> bool:
    return 2 * sum(1 for line in lines if line.prefixed) > len(lines)


def _has_times_in_front(lines: Sequence[Line]) -> bool:
    """Says whether the lines begin with times, and splitting them at spaces would not match them to a header."""
    if sum(1 for line in lines[:50] if line.prefixed and listings.is_known([line])) > 1 and lines[0].prefixed:
        return True
    if not _are_prefixed(lines):
        return False
    at = next(at for at, line in enumerate(lines) if line.prefixed)
    first, above = lines[at], [line.text.lstrip("# ") for line in lines[:at]]
    widths = {len(split(text)) for text in above for split in (str.split, listings.cells_in)}
    if first.tabbed or len(first.time.split()) + len(first.text.split()) in widths:
        return False
    cells = listings.cells_in(first.text)
    if listings.is_known(lines) or any(" / " in cell for cell in cells):
        return True
    has_titles = any(not line.text.startswith("#") for line in lines[:at])
    return " " in first.time and (not has_titles or len(cells) + 1 in widths)


def _is_a_listing_without_times(lines: Sequence[Line]) -> bool:
    """Says whether the lines are those of ps or docker stats, and no column in them tells when they were written."""
    if not listings.is_known(lines[:1]):
        return False
    names = listings.cells_in(lines[0].text)
    if any(line.turn or (line.time and names[0] != "ELAPSED") for line in lines):  # an age looks like a time of day
        return False
    has_cpu_time = names[0] != "TIME" and not {"COMMAND", "CMD", "CPU %"}.isdisjoint(names)
    if any(_NAMES_A_TIME.fullmatch(name) for name in names if not (has_cpu_time and "TIME" in name.split())):
        return False
    is_repeated = any(line.text == lines[0].text for line in lines[1:])
    return is_repeated or any(map(is_value, names)) or not {"PID", "ELAPSED", "MEM USAGE / LIMIT"}.isdisjoint(names)
