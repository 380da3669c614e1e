"""Tells by its content which format a file has, and reads it as a table."""

import re
from pathlib import Path

from rejuvd.config.text import read_text
from rejuvd.errors import InputError
from rejuvd.offline.files.delimited import table_of_text
from rejuvd.offline.files.formats import cloudwatch, json_records, loops, prometheus, psrecord, sadf, sysstat, zabbix
from rejuvd.offline.files.formats.json_stream import documents_in
from rejuvd.offline.files.table import Table

MAX_MIB = 512

# Each returns None for what is not its own, and the first that returns a table has the file.
_OF_JSON = (prometheus.table_of_replies, cloudwatch.table_of_replies, sadf.table_of_json)
_OF_TEXT = (
    sadf.table_of_report,
    sysstat.table_of_report,
    psrecord.table_of_log,
    zabbix.table_of_history,
    cloudwatch.table_of_text,
    loops.table_of_loop,
)
_SNIFFED_CHARACTERS = 1 << 20


def read_recording(path: Path) -> Table:
    """Reads what any of the known tools recorded, or else records in JSON or delimited text. Raises `InputError`."""
    text, notes = _text_of(path), list[str]()
    if documents := documents_in(path, text, notes):
        table = next(filter(None, (read(path, documents) for read in _OF_JSON)), None)
        table = table or json_records.table_of_documents(path, documents)
    else:
        table = next(filter(None, (read(path, text) for read in _OF_TEXT)), None) or table_of_text(path, text)
    table.notes[:0] = notes
    return table


def read_table(path: Path) -> Table:
    """Reads records in JSON or delimited text. Raises `InputError`."""
    text, notes = _text_of(path), list[str]()
    documents = documents_in(path, text, notes)
    table = json_records.table_of_documents(path, documents) if documents else table_of_text(path, text)
    table.notes[:0] = notes
    return table


def _text_of(path: Path) -> str:
    text = read_text(path, MAX_MIB)
    if "\0" in text[:_SNIFFED_CHARACTERS]:
        raise InputError(f"{path} is not text. If it is a spreadsheet or is compressed, save it as CSV.")
    if re.match(r"\s*<(\?xml|!doctype|html)", text, re.IGNORECASE):
        raise InputError(f"{path} is XML or HTML. Save its values as CSV or JSON.")
    return text
