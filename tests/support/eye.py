from rejuvd.host.clock import Clock
from rejuvd.host.sampler import Sampler
from tests.support.world import settings_of


class Eye:
    """Looks as the daemon does, remembering the life that it last saw."""

    def __init__(self, **components):
        self.known = {}
        self.clock = Clock()
        self.sampler = Sampler(self.clock)
        self.sampler.watch(settings_of({"components": components}).components)

    def look(self, name="it"):
        return self.look_at_all()[name]

    def look_at_all(self):
        statuses = self.sampler.look(self.known, sample=True)
        self.known = {component: status.life for component, status in statuses.items() if status.life}
        return statuses
