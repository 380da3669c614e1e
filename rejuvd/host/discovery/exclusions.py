"""Which services a first configuration leaves out, and why. The operator can still add any of them."""

import fnmatch
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import cache

from rejuvd.config.values import parse_unit
from rejuvd.host.discovery.running import Service

ITSELF = "rejuvd itself"
_SESSIONS = "logins and sessions"
_SYSTEM = "the system's own"
_CONTAINERS = "containers and virtual machines"
_SHORT_LIVED = "jobs, connections and transient units"

# The patterns of each kind. They match, in lower case, programs and units without their instance and suffix.
_BY_NAME = {
    ITSELF: "rejuvd rejuvd-*",
    "remote access": "ssh sshd sshd-* ssh-agent dropbear openssh* xrdp* *vncserver* x11vnc teleport *ssm-agent*",
    _SESSIONS: (
        "getty *-getty agetty autovt login user user-runtime-dir elogind seatd debug-shell emergency rescue "
        "display-manager gdm gdm3 sddm lightdm lxdm xdm greetd slim ly xorg accounts-daemon sssd* nslcd winbind"
    ),
    _SYSTEM: (
        "systemd systemd-* init dbus dbus-* polkit* udev udevd auditd rsyslog* syslog* acpid upower udisks2 "
        "rtkit-daemon plymouth* watchdog wd_keepalive cloud-init* cloud-config cloud-final"
    ),
    "networking": (
        "network networking networkmanager* networkd-dispatcher modemmanager connman* wicked* ifup ifupdown* netplan* "
        "dhclient dhcpcd* wpa_supplicant* iwd hostapd bluetooth firewalld ufw nftables openvpn* wg-quick "
        "strongswan* ipsec tailscaled zerotier-one ppp pppd frr bird bird6 ovs-* ovsdb-server openvswitch*"
    ),
    _CONTAINERS: (
        "docker dockerd docker-proxy containerd* conmon cri-docker crio cri-o podman kubelet k3s k3s-agent k0s* "
        "rke2-* lxc lxc-* lxcfs lxd incus libvirtd virt*d qemu-* snap.docker.* snap.lxd.* snap.microk8s.*"
    ),
    "storage and clustering": (
        "iscsid multipathd lvm2-* dm-event mdmonitor mdmon nfs-* nfsdcld rpcbind rpc-* autofs zfs-* ceph-* glusterd "
        "drbd* corosync pacemaker sbd keepalived etcd"
    ),
    "package managers": "snapd packagekit unattended-upgrades apt-daily* dnf-* fwupd",
}
# Those that are only watched at first, by the reason.
_ONLY_WATCHED = {
    "a database or a queue: a restart cuts off its clients, and it fills memory by design": (
        "postgres* postgis timescaledb* postmaster mysql* mariadb* percona* mongo* rabbitmq* kafka* zookeeper "
        "elasticsearch opensearch cassandra scylla* clickhouse* influxd* couchdb cockroach* neo4j mssql* sqlservr "
        "nats nats-server mosquitto minio prometheus victoria-metrics consul vault slapd solr"
    ),
    "a cache: a restart empties it, and it fills memory by design": (
        "redis* valkey* keydb* dragonfly* memcached varnish*"
    ),
    "a proxy: a restart cuts off all that is behind it": (
        "nginx* openresty haproxy apache2 httpd caddy traefik envoy squid lighttpd pgbouncer proxysql cloudflared"
    ),
    "a supervisor: a restart takes down all that it runs": (
        "supervisor supervisord pm2 pm2-* runit runsvdir s6-svscan circus* monit nomad cron crond atd anacron"
    ),
}


def _any_matches(names: Iterable[str], patterns: str) -> bool:
    """Says whether any of the names matches one of the shell-style patterns, which are separated by spaces."""
    stems = (name.removesuffix(".service").partition("@")[0].lower() for name in names)
    return any(map(_compiled(patterns).match, stems))


@cache
def _compiled(patterns: str) -> re.Pattern[str]:
    return re.compile("|".join(map(fnmatch.translate, patterns.split())))


def kind_by_name(*names: str) -> str | None:
    """Returns the kind of thing that a unit or program with these names is, if it must be left alone, or else None."""
    return next((kind for kind, patterns in _BY_NAME.items() if _any_matches(names, patterns)), None)


def why_only_watched(*names: str) -> str:
    """Returns why a unit, a program or an image with these names should be `watch_only`, or "" if it need not."""
    return next((why for why, patterns in _ONLY_WATCHED.items() if _any_matches(names, patterns)), "")


def left_out(services: Sequence[Service], followers: Mapping[str, Sequence[str]]) -> dict[str, str]:
    """Returns the kind of each unit that is unsafe to restart, or whose restart systemd would pass on to one."""
    kinds = {service.unit: kind for service in services if (kind := _kind(service))}
    linked = [unit for unit, others in followers.items() if unit not in kinds and not kinds.keys().isdisjoint(others)]
    return kinds | dict.fromkeys(linked, "would restart one of the others too")


def _kind(service: Service) -> str | None:
    """Returns the kind of unsafe thing that the service's names or properties show it to be, or None."""
    setting = service.properties.get
    triggers = service.listed("TriggeredBy")
    for_one_connection = re.search(r"@\d+-", service.unit) and any(trigger.endswith(".socket") for trigger in triggers)
    on_a_timer = any(trigger.endswith(".timer") for trigger in triggers)
    signs = {
        _SHORT_LIVED: setting("Transient") == "yes" or for_one_connection or on_a_timer,
        _SESSIONS: setting("StandardInput", "").startswith("tty"),
        _CONTAINERS: setting("Delegate") == "yes",
        _SYSTEM: setting("DefaultDependencies") == "no",  # it starts early, or must outlast the others
        "refuse to be restarted": "yes" in (setting("RefuseManualStart"), setting("RefuseManualStop")),
        "can take the host down": {setting("SuccessAction", "none"), setting("FailureAction", "none")} != {"none"},
        "have a name that rejuvd does not accept": not _can_be_named(service.unit),
    }
    by_name = kind_by_name(service.unit, *service.listed("Names"), service.program)
    return by_name or next((kind for kind, shows in signs.items() if shows), None)


def _can_be_named(unit: str) -> bool:
    try:
        return parse_unit(unit) == unit
    except ValueError:
        return False
