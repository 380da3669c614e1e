"""A signal with `command:` is the one number that the command prints."""

import codecs
import os
from collections.abc import Mapping
from contextlib import suppress

from rejuvd.config.faults import quoted
from rejuvd.config.quantities import parse_number
from rejuvd.config.signals import LARGEST
from rejuvd.core.messages.samples import Gauge
from rejuvd.host.clients.commands import Call, Runner
from rejuvd.host.errors import HostError
from rejuvd.host.signals.configured.base import Reader


class CommandReader(Reader):
    descriptors = 4

    def read(self, runner: Runner, call: Call) -> Mapping[str, Gauge]:
        ((name, signal),) = self.signals.items()
        assert signal.command
        output = runner.output_of(signal.command, call)
        is_utf_16 = output.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = output.decode("utf-16" if is_utf_16 else "utf-8-sig", "replace").strip()
        with suppress(ValueError):
            if abs(value := parse_number(text)) <= LARGEST:
                return {name: Gauge(value, signal.fixed_limit)}
        program = os.path.basename(signal.command[0])
        raise HostError(f"{program} printed {quoted(text or None)}, and not one number such as 42 or 0.75")
