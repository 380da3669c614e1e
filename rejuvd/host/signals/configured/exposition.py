"""Reads Prometheus's text format and OpenMetrics as they arrive.

Only the lines of the wanted metrics are parsed, and only one piece of the reply is held at a time. Every pattern here
takes time in proportion to its text, since the reply is the watched service's.
"""

import re
import time
from collections import Counter
from collections.abc import Iterable

from rejuvd.config.faults import quoted
from rejuvd.config.selectors import unescaped
from rejuvd.host.signals.configured.selection import Selection

_LONGEST_LINE = 1 << 16
_MOST_SERIES = 100_000  # of one wanted metric
_MOST_NAMES = 5000  # that are kept to suggest one
_LONG_WORK = 0.001  # seconds
_NAME = re.compile(rb"\n[ \t]*+([A-Za-z_:][\w:]{0,199}+)(?=[ \t]*+\{|[ \t]++[-+.\dNI])")
_TEXT = r'[^"\\]*(?:\\.[^"\\]*)*'
_LABELS_AND_VALUE = re.compile(rf'[ \t]*+(?:\{{([^"}}]*(?:"{_TEXT}"[^"}}]*)*)\}}[ \t]*+)?(\S+)')
_LABEL = re.compile(rf'\b(\w++)[ \t]*+=[ \t]*+"({_TEXT})"', re.ASCII)


class Exposition:
    """One reply. It gives each series of a wanted metric to the selections that want it."""

    def __init__(self, selections: Iterable[Selection]) -> None:
        self.names: set[str] = set()  # of the reply's metrics, up to where every wanted one has been found
        self._selections: dict[bytes, list[Selection]] = {}
        for selection in selections:
            self._selections.setdefault(selection.selector.metric.encode(), []).append(selection)
        self._wanted = re.compile(rb"\n[ \t]*+(%b)([{ \t][^\n]*)" % b"|".join(self._selections))
        self._series: Counter[bytes] = Counter()

    def read(self, pieces: Iterable[bytes]) -> None:
        """Takes in the whole reply. After a piece that was much work it rests as long, which lets the tick run."""
        unfinished = b""
        for number, piece in enumerate(pieces):
            began = time.thread_time()
            text = unfinished + piece if number else b"\n" + piece.removeprefix(b"\xef\xbb\xbf")
            end = text.rfind(b"\n")
            self._read_lines(text[:end])
            unfinished = text[end : end + 2 * _LONGEST_LINE]  # what is kept of a longer line shows that it is too long
            if (spent := time.thread_time() - began) > _LONG_WORK:
                time.sleep(spent)
        self._read_lines(unfinished)

    def _read_lines(self, lines: bytes) -> None:
        """Takes in whole lines, each of which follows a line feed."""
        if len(self._series) < len(self._selections) and len(self.names) < _MOST_NAMES:
            self.names.update(map(bytes.decode, set(_NAME.findall(lines))))
        for metric, rest in self._wanted.findall(lines):
            self._series[metric] += 1
            if self._series[metric] <= _MOST_SERIES:
                self._read_series(metric, rest)
            elif self._series[metric] == _MOST_SERIES + 1:
                self._fail(metric, f"has more than the limit of {_MOST_SERIES:,} series")

    def _read_series(self, metric: bytes, rest: bytes) -> None:
        """Takes in what follows the name on one line. A timestamp or an exemplar after the value is left aside."""
        if len(rest) > _LONGEST_LINE:
            self._fail(metric, f"has a line longer than the limit of {_LONGEST_LINE:,} bytes")
            return
        text = rest.decode(errors="replace")
        parts = _LABELS_AND_VALUE.match(text)
        try:
            value = float(parts[2] if parts else "")
        except ValueError:
            self._fail(metric, f"has a line that is not understood: {quoted(metric.decode() + text.rstrip())}")
            return
        written = (parts and parts[1]) or ""
        selections = self._selections[metric]
        labels = {}
        if any(selection.selector.matchers for selection in selections):
            labels = dict(_LABEL.findall(written))
            if "\\" in written:
                labels = {label: unescaped(escaped) for label, escaped in labels.items()}
        for selection in selections:
            selection.add(labels, value, written)

    def _fail(self, metric: bytes, why: str) -> None:
        for selection in self._selections[metric]:
            selection.fault = selection.fault or f"{metric.decode()} {why}"
