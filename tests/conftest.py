import shutil
import tempfile
from pathlib import Path

import pytest

from tests.support.hosts import Hosts
from tests.support.rig import Rig


@pytest.fixture
def rig():
    folder = Path(tempfile.mkdtemp(prefix="rejuvd-"))  # short enough for HAProxy's socket
    made = Rig(folder)
    yield made
    made.close()
    log = made.log()
    print(log[-8000:])
    shutil.rmtree(folder, ignore_errors=True)
    assert "Traceback" not in log
    assert "internal error" not in log.lower()


@pytest.fixture
def hosts():
    folder = Path(tempfile.mkdtemp(prefix="rejuvd-"))
    made = Hosts(folder)
    yield made
    made.close()
    log = made.log()
    print(log[-30_000:])
    shutil.rmtree(folder, ignore_errors=True)
    assert "Traceback" not in log
    assert "internal error" not in log.lower()
