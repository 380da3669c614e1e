"""Writes metrics in Prometheus's text format, version 0.0.4.

Prometheus's own client makes several objects for each series, and loads an HTTP client with OpenSSL.
"""

from collections.abc import Iterable

_COMMONEST = {0.0: "0.0", 1.0: "1.0"}  # most series are flags
_NOT_FINITE = {"inf": "+Inf", "-inf": "-Inf", "nan": "NaN"}


def label(name: str, value: str) -> str:
    """Returns one label as it stands between the braces of a series."""
    escaped = value.replace("\\", r"\\").replace("\n", r"\n").replace('"', r"\"")
    return f'{name}="{escaped}"'


def family(name: str, description: str, series: Iterable[tuple[str, float | None]]) -> bytes:
    """Returns a metric whose series each have their labels, joined by commas, and a value. None leaves one out."""
    lines = [
        f"{name}{{{labels}}} {_COMMONEST.get(value) or _spelt(value)}\n"
        for labels, value in series
        if value is not None
    ]
    return (_head(name, description) + "".join(lines)).encode()


def single(name: str, description: str, value: float) -> bytes:
    """Returns a metric that has one series, without labels."""
    return f"{_head(name, description)}{name} {_spelt(value)}\n".encode()


def _head(name: str, description: str) -> str:
    """Returns a metric's comments. It is a counter if its name ends in `_total`, and otherwise a gauge."""
    return f"# HELP {name} {description}\n# TYPE {name} {'counter' if name.endswith('_total') else 'gauge'}\n"


def _spelt(value: float) -> str:
    text = repr(float(value))
    return _NOT_FINITE.get(text, text)
