"""One service and its cold spare behind a real balancer, as the system `web`."""

from tests.support.balancer import Balancer
from tests.support.nginx import Nginx

FAILOVER = {"fails_when": {"spare": ["blue", "green"]}, "action": "failover", "min_interval": "0s", "max_per_day": 9999}


def cold_pair(rig, kind, health=(), system=(), **more):
    components = rig.cold_pair(**more)
    if kind == "nginx":
        balancer = Nginx(rig, components, options={"green": "down"})
    else:
        balancer = Balancer(rig, components, backups=["green"], check="check inter 200ms rise 2 fall 2")
    for name, component in components.items():
        component |= {"drain": balancer.drain(name), "health": component["health"] | dict(health)}
    rig.configure(components, {"web": FAILOVER | dict(system)})
    return balancer


def running(rig):
    return [name for name, component in rig.status()["components"].items() if component["state"] == "up"]
