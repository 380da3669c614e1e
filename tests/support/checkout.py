"""A container that runs the checkout on this interpreter's packages, which is quicker than installing it."""

import json
import sys

from tests.support.container import PYTHON, Container

LIBRARIES = next(path for path in sys.path if path.endswith("site-packages"))
WITH_THE_CHECKOUT = f"env PYTHONPATH=/checkout:/libraries PYTHONDONTWRITEBYTECODE=1 {PYTHON}"
REJUVD = f"{WITH_THE_CHECKOUT} -m rejuvd"


class WithLibraries(Container):
    def boot(self):
        self._command.insert(1, f"--bind-ro={LIBRARIES}:/libraries")
        super().boot()

    def rejuvd(self, arguments, check=True):
        return self.sh(f"{REJUVD} {arguments}", check)

    def start_daemon(self):
        """Runs it as rejuvd.service, with no sandbox. It watches only the host until it is configured."""
        self.path("/etc/rejuvd").mkdir()
        self.path("/etc/rejuvd/rejuvd.yaml").write_text(json.dumps({"components": {"host": {"host": True}}}))
        self.unit("rejuvd", f"Type=notify\nExecReload=/usr/bin/{REJUVD} reload", command=f"/usr/bin/{REJUVD} run")
