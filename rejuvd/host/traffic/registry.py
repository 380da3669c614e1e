"""The drainer for each key under `drain:`, and the switch for each kind that `Component.switch` names."""

from rejuvd.host.traffic.base import Drainer, TrafficSwitch
from rejuvd.host.traffic.command_drain import CommandDrainer
from rejuvd.host.traffic.command_switch import CommandSwitch
from rejuvd.host.traffic.haproxy_drain import HaproxyDrainer
from rejuvd.host.traffic.haproxy_switch import HaproxySwitch
from rejuvd.host.traffic.nginx_drain import NginxDrainer
from rejuvd.host.traffic.nginx_switch import NginxSwitch

DRAINERS: dict[str, type[Drainer]] = {
    "haproxy": HaproxyDrainer,
    "nginx": NginxDrainer,
    "command": CommandDrainer,
}

SWITCHES: dict[str, type[TrafficSwitch]] = {
    "haproxy": HaproxySwitch,
    "nginx": NginxSwitch,
    "command": CommandSwitch,
}
