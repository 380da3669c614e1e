"""Where a daemon keeps its files. Commands that only talk to it find them here, without checking the whole file."""

import json
import os
import re
import stat
from pathlib import Path
from typing import Any, TypeGuard

from rejuvd.config.text import MAX_MIB, read_text

DEFAULT_CONFIG = Path("/etc/rejuvd/rejuvd.yaml")
DEFAULT_STATE_DIR = Path("/var/lib/rejuvd")
DEFAULT_LISTEN = "127.0.0.1:10473"
DATABASE = "state.db"
CONTROL_SOCKET = "control.sock"

# The two usual ways to write `state_dir`, with no character that means anything to YAML.
_FOLDER = r"""state_dir: +(?P<quote>["']?)(?P<folder>[\w./~][\w./~@+-]*)(?P=quote)"""
_IN_A_BLOCK = (
    r"^daemon: *(?: #.*)?\n(?: *(?:#.*)?\n| +\w+: .*\n)*?"  # the lines before it
    rf"(?P<indent> +){_FOLDER} *(?: #.*)?$(?!\n+(?P=indent) +[^#\s])"  # and no more of it on the next line
)
_IN_BRACES = rf"^daemon: +\{{(?:[^{{}}#\n]*,)? *{_FOLDER} *[,}}]"


def resolve(text: str, config: Path) -> Path:
    """Returns the path that a configuration file means by this text. A relative one starts from that file's folder."""
    return config.absolute().parent / os.path.expanduser(text)


def find_program(name: str, folder: Path) -> str | None:
    """Returns the path of an executable, or None. A name with a slash starts from `folder`; others are on PATH."""
    import shutil

    return shutil.which(str(folder / name) if "/" in name else name)


def is_open_to_all(path: Path) -> bool:
    """Says whether this is a file or a folder that everyone may write to."""
    try:
        mode = path.stat().st_mode
    except OSError:
        return False
    return bool(mode & stat.S_IWOTH) and (stat.S_ISREG(mode) or stat.S_ISDIR(mode))


def find_state_dir(config: Path) -> Path:
    """Returns the state folder that a configuration file names, or else the default one.

    It is found even in a file that is being edited and is not valid YAML, since a pause may be urgent. Parsing a large
    file as YAML takes longer than all the rest of `status`, so that is the last resort.
    """
    text = read_text(config, MAX_MIB)
    if not re.search(r"^(?! *#).*state_dir", text, re.MULTILINE):
        return DEFAULT_STATE_DIR
    if plain := re.search(_IN_A_BLOCK, text, re.MULTILINE) or re.search(_IN_BRACES, text, re.MULTILINE):
        return resolve(plain["folder"], config)
    folder = _state_dir_in(_as_json(text))
    return resolve(folder if _is_path(folder) else _from_whole_file(text, config), config)


def _is_path(value: Any) -> TypeGuard[str]:
    return isinstance(value, str) and value.isprintable()


def _state_dir_in(value: Any, default: str | None = None) -> Any:
    daemon = value.get("daemon") if isinstance(value, dict) else None
    return daemon.get("state_dir", default) if isinstance(daemon, dict) else default


def _as_json(text: str) -> Any:
    """Returns the text parsed as JSON, or None. JSON is YAML too, and programs that write YAML often choose it."""
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return None


def _from_whole_file(text: str, config: Path) -> str:
    """Returns `state_dir` by parsing the file as YAML or, if that fails, from the first line that seems to give it."""
    from rejuvd.config.document import parse_document
    from rejuvd.config.faults import ConfigError

    try:
        document = parse_document(text, config)
    except ConfigError:
        match = re.search(r"^[^#\n]*\bstate_dir: *[\"']?([^\"',}#\n]+)", text, re.MULTILINE)
        return match[1].strip() if match else str(DEFAULT_STATE_DIR)
    folder = _state_dir_in(document.value, str(DEFAULT_STATE_DIR))
    if not _is_path(folder):
        raise ConfigError(config, [document.fault(("daemon", "state_dir"), "expected the path of a folder.")])
    return folder
