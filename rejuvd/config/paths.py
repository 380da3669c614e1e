"""Where a daemon keeps its files. Commands that only talk to it find them here, without checking the whole file."""

import os
import re
import shutil
from pathlib import Path

from rejuvd.config.document import MAX_MIB, read_document
from rejuvd.config.faults import ConfigError
from rejuvd.config.text import read_text

DEFAULT_CONFIG = Path("/etc/rejuvd/rejuvd.yaml")
DEFAULT_STATE_DIR = Path("/var/lib/rejuvd")
DATABASE = "state.db"
CONTROL_SOCKET = "control.sock"


def resolve(text: str, config: Path) -> Path:
    """A relative path in a configuration file starts from that file's folder."""
    return config.absolute().parent / os.path.expanduser(text)


def find_program(name: str, folder: Path) -> str | None:
    return shutil.which(str(folder / name) if "/" in name else name)


def find_state_dir(config: Path) -> Path:
    """It is found even in a file that is being edited and is not valid YAML, since a pause may be urgent."""
    try:
        document = read_document(config)
    except ConfigError:
        found = re.search(r"^[^#\n]*\bstate_dir: *[\"']?([^\"',}#\n]+)", read_text(config, MAX_MIB), re.MULTILINE)
        return resolve(found[1].strip(), config) if found else DEFAULT_STATE_DIR
    daemon = document.value.get("daemon") if isinstance(document.value, dict) else None
    folder = daemon.get("state_dir", str(DEFAULT_STATE_DIR)) if isinstance(daemon, dict) else str(DEFAULT_STATE_DIR)
    if not isinstance(folder, str) or not folder.isprintable():
        raise ConfigError(config, [document.fault(("daemon", "state_dir"), "expected the path of a folder.")])
    return resolve(folder, config)
