"""The log of psrecord, plain or as CSV. What it calls MB is MiB, and its CSV names no unit at all."""

import re
from itertools import pairwise
from pathlib import Path

from rejuvd.errors import InputError
from rejuvd.offline.files.delimited import table_of_text
from rejuvd.offline.files.formats.stamps import normalised
from rejuvd.offline.files.table import Table

_PLAIN = re.compile(r"^#? *Elapsed time +CPU \(%\) +Real \(MB\).*", re.MULTILINE)
_NAME = re.compile(r"Elapsed time|(?:Read|Write) (?:count|bytes)|\w+(?: \(\S+\))?")
_SIGNATURE = re.compile(
    r"^(?=.*elapsed.time)(?:(?=.*real \(MB\))|(?=.*mem.real)(?=.*(?:mem.virtual|nproc)))",
    re.IGNORECASE | re.MULTILINE,
)
_AT_THE_START = re.compile(r"0[.,]0\d*|[\d.]+e-\d+")
_SNIFFED_CHARACTERS = 4096


def table_of_log(path: Path, text: str) -> Table | None:
    """Returns the log as a table, or None if the text is not psrecord's."""
    if not _SIGNATURE.search(normalised(text[:_SNIFFED_CHARACTERS])):
        return None
    text = normalised(text)
    if _PLAIN.search(text, 0, _SNIFFED_CHARACTERS):
        text = _PLAIN.sub(lambda header: " ".join(f'"{name}"' for name in _NAME.findall(header[0])), text)
    table = table_of_text(path, text)
    sizes = [name for name in table.names if re.match(r"(mem.)?(real|virtual)", name, re.IGNORECASE)]
    real = [name for name in sizes if "real" in name.lower()]
    table.units = dict.fromkeys(sizes, "MiB")
    table.usual = {"memory": real[0]} if real else {}
    _refuse_a_second_log(table)
    return table


def _refuse_a_second_log(table: Table) -> None:
    """Raises `InputError` if the elapsed time starts again with other values, since nothing says how much later."""
    elapsed = next((table.columns[index] for index in table.named("elapsed time")), [])
    starts = [row for row, cell in enumerate(elapsed) if _AT_THE_START.fullmatch(cell.strip())]
    for before, row in pairwise(starts):
        if row > before + 1 and any(cells[row] != cells[starts[0]] for cells in table.columns):
            raise InputError(
                f"{table.path}:{table.lines[row]}: the elapsed time starts again here. Replay one log at a time."
            )
