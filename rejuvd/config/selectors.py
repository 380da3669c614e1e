"""A metric's name with conditions on its labels, as Prometheus writes it: `jvm_memory_used_bytes{area="heap"}`."""

import re
from typing import NamedTuple

_METRIC = re.compile(r"\s*([A-Za-z_:][\w:]*)\s*(?:\{(.*)\})?\s*", re.ASCII | re.DOTALL)
_LABEL = re.compile(r'\s*(\w+)\s*(!?=)\s*"((?:[^"\\]|\\.)*)"\s*(?:,|$)', re.ASCII)


class Matcher(NamedTuple):
    label: str
    operator: str
    value: str


class Selector(NamedTuple):
    metric: str
    matchers: tuple[Matcher, ...] = ()


def parse_selector(text: str) -> Selector:
    match = _METRIC.fullmatch(text)
    if not match or _LABEL.sub("", match[2] or "").strip():
        raise ValueError("""a metric with any labels, such as 'jvm_memory_used_bytes{area="heap"}'""")
    return Selector(match[1], tuple(Matcher(*found) for found in _LABEL.findall(match[2] or "")))
