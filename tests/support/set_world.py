"""An imagined host on which the members of one set come and go, as the daemon would hand them to the core."""

from rejuvd.config.sets import with_members
from rejuvd.config.wildcards import Instance
from rejuvd.core.messages.samples import ComponentStatus, Condition, Listing
from rejuvd.core.track.sets import members_now
from tests.support.world import MODELS, World, settings_of

STOPPED = ComponentStatus(Condition.STOPPED, detail="it is stopped")


class SetWorld(World):
    """The set is `api`. `statuses` has every instance that has ever run, whether or not it is a member."""

    def __init__(self, instances, systems=None, others=None, **keys):
        self._first, self.listing_error = instances.split(), ""
        super().__init__({"api": {"container": "api-*"} | keys} | (others or {}), systems)

    def configure(self, components, systems=None, *, models=MODELS, age=0.0, missions=None, **daemon):
        self.settings = settings_of({"models": models, "components": components, "systems": systems or {}})
        names = [*(f"api/{instance}" for instance in self._first), *components.keys() - {"api"}]
        self.statuses = {name: self._life() for name in names} | self.statuses
        self.step()

    def step(self, requests=(), sample=False, model_fits=()):
        running = [name[4:] for name, each in self.statuses.items() if name.startswith("api/") and each.life]
        self.listings = (
            {"api": Listing(tuple(map(Instance, running)), self.listing_error)} if self.settings.sets else {}
        )
        members = members_now(self.settings, self.state, self.listings, self.now)
        if members != self.settings.members:
            self.settings = with_members(self.settings, members)
        others = {name: status for name, status in self.statuses.items() if name not in self.settings.components}
        self.statuses = {name: self.statuses.get(name, STOPPED) for name in self.settings.components}
        decision = super().step(requests, sample, model_fits)
        self.statuses = others | self.statuses
        return decision

    def kill_rejuvd(self):
        super().kill_rejuvd()
        self.settings = self.settings.as_loaded

    def remove(self, *instances):
        """Stops them, and lets enough time pass for them to leave."""
        self.statuses |= {f"api/{instance}": STOPPED for instance in instances}
        self.step()
        self.sample(1, every=31)

    def members(self):
        return [member.removeprefix("api/") for member in self.state.sets["api"].members]
