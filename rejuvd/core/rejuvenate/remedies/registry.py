"""The remedy for each kind under `remedies:`. A failover ends in a restart or a stop, so it has none of its own."""

from rejuvd.core.rejuvenate.remedies.base import Remedy
from rejuvd.core.rejuvenate.remedies.command import Command
from rejuvd.core.rejuvenate.remedies.reload import Reload
from rejuvd.core.rejuvenate.remedies.restart import Restart
from rejuvd.core.rejuvenate.remedies.worker import Worker

REMEDIES: dict[str, Remedy] = {
    "worker": Worker(),
    "reload": Reload(),
    "command": Command(),
    "restart": Restart(),
}
