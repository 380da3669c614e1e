"""The table of a log that a shell loop wrote, whichever tool it ran."""

from collections.abc import Mapping, Sequence
from itertools import accumulate, pairwise
from pathlib import Path

from rejuvd.offline.files.formats.stamps import Line
from rejuvd.offline.files.table import Table, table_of_records

Sample = tuple[Line, Mapping[str, str]]  # a line, and its cells by column


def table_of_samples(path: Path, samples: Sequence[Sample], skipped: Sequence[int] = ()) -> Table:
    """Returns the samples as a table whose first column is the time. `skipped` has the lines that fit no sample.

    A turn of the loop that gave no sample is a break, since the process may have been down.
    """
    timed = [sample for sample in samples if sample[0].time] or samples
    table = table_of_records(path, [(line.number, {"time": line.time, **cells}) for line, cells in timed])
    table.separator = " "
    if len(timed) < len(samples):
        table.note("skipped values that have no time", [line.number for line, _ in samples if not line.time])
    table.note("skipped what is not a sample", skipped)
    turns = pairwise(line.turn for line, _ in timed)
    table.runs = list(accumulate((max(turn - before - 1, 0) for before, turn in turns), initial=0))
    if timed[0][0].prefixed:
        _number_by_words(table, *timed[0])
    elif not timed[0][0].time:  # the file has no such column, so it does not count
        table.aliases = {str(index): index for index in range(1, len(table.names))}
    return table


def _number_by_words(table: Table, line: Line, cells: Mapping[str, str]) -> None:
    """Lets a column be given by the number of its word in the line, where the time counts as the words it has."""
    table.time_words = len(line.time.split())
    words, aliases, at = line.text.split(), dict[str, int](), 0
    for index, cell in enumerate(cells.values(), start=1):
        if (parts := cell.split()) and parts[0] in words[at:]:
            at = words.index(parts[0], at)
            number = table.time_words + at + 1
            aliases |= {str(number): index, f"column {number}": index}
            at += len(parts)
    table.aliases = aliases
