"""Writes a large answer as JSON, without ever holding all the objects that it is made of."""

import json
from collections.abc import Iterable, Iterator, Mapping
from io import BytesIO
from typing import Any


def encoded(answer: Mapping[str, Any]) -> bytes:
    """Returns the answer as `json.dumps` writes it. A value that is an iterator of pairs stands for a mapping.

    Each pair is dropped once it is written. Python could not give back the memory of thousands that were held at once.
    """
    text = BytesIO()
    _write_mapping(answer.items(), text)
    return text.getvalue()


def _write_mapping(pairs: Iterable[tuple[str, Any]], text: BytesIO) -> None:
    text.write(b"{")
    for index, (key, value) in enumerate(pairs):
        text.write(f"{', ' if index else ''}{json.dumps(key)}: ".encode())
        if isinstance(value, Iterator):
            _write_mapping(value, text)
        else:
            text.write(json.dumps(value).encode())
    text.write(b"}")
