"""Which services a first configuration leaves out, and why. The operator can still add any of them."""

import fnmatch
import re
from collections.abc import Iterable, Sequence
from functools import cache

from rejuvd.config.values import parse_unit
from rejuvd.host.discovery.running import Service

_SESSIONS = "logins and sessions"
_SYSTEM = "the system's own"
_CONTAINERS = "containers and virtual machines"
_SHORT_LIVED = "jobs, connections and transient units"

# Units without their instance and suffix, and programs, in lower case.
_BY_NAME = {
    "rejuvd itself": "rejuvd rejuvd-*",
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
        "docker dockerd containerd* cri-docker crio cri-o podman kubelet k3s k3s-agent k0s* rke2-* lxc lxc-* lxcfs "
        "lxd incus libvirtd virt*d qemu-* snap.docker.* snap.lxd.* snap.microk8s.*"
    ),
    "storage and clustering": (
        "iscsid multipathd lvm2-* dm-event mdmonitor mdmon nfs-* nfsdcld rpcbind rpc-* autofs zfs-* ceph-* glusterd "
        "drbd* corosync pacemaker sbd keepalived etcd"
    ),
    "package managers": "snapd packagekit unattended-upgrades apt-daily* dnf-* fwupd",
}
_HOLDS_DATA = (
    "postgres* mysql* mariadb* mongod* redis* valkey* memcached rabbitmq* kafka* zookeeper elasticsearch opensearch "
    "cassandra clickhouse* influxd*"
)


def _among(names: Iterable[str], patterns: str) -> bool:
    stems = (name.removesuffix(".service").partition("@")[0].lower() for name in names)
    return any(map(_compiled(patterns).match, stems))


@cache
def _compiled(patterns: str) -> re.Pattern[str]:
    return re.compile("|".join(map(fnmatch.translate, patterns.split())))


def kind_by_name(*names: str) -> str | None:
    """For units or programs that must be left alone, the kind of thing that they are."""
    return next((kind for kind, patterns in _BY_NAME.items() if _among(names, patterns)), None)


def holds_data(service: Service) -> bool:
    return _among([service.unit, service.program], _HOLDS_DATA)


def left_out(services: Sequence[Service]) -> dict[str, str]:
    """The kind of each unit that is unsafe to restart, or whose restart systemd would pass on to such a unit."""
    kinds = {each.unit: kind for each in services if (kind := _kind(each))}
    while needed := [
        each.unit
        for each in services
        if each.unit not in kinds and not kinds.keys().isdisjoint(each.listed("RequiredBy", "BoundBy", "ConsistsOf"))
    ]:
        kinds |= dict.fromkeys(needed, "would restart one of the others too")
    return kinds


def _kind(service: Service) -> str | None:
    said = service.properties.get
    triggers = service.listed("TriggeredBy")
    for_one_connection = re.search(r"@\d+-", service.unit) and any(each.endswith(".socket") for each in triggers)
    signs = {
        _SHORT_LIVED: said("Transient") == "yes" or for_one_connection or any(e.endswith(".timer") for e in triggers),
        _SESSIONS: said("StandardInput", "").startswith("tty"),
        _CONTAINERS: said("Delegate") == "yes",
        _SYSTEM: said("DefaultDependencies") == "no",  # it starts early, or must outlast the others
        "refuse to be restarted": "yes" in (said("RefuseManualStart"), said("RefuseManualStop")),
        "can take the host down": {said("SuccessAction", "none"), said("FailureAction", "none")} != {"none"},
        "have a name that rejuvd does not accept": not _can_be_named(service.unit),
    }
    by_name = kind_by_name(service.unit, *service.listed("Names"), service.program)
    return by_name or next((kind for kind, shows in signs.items() if shows), None)


def _can_be_named(unit: str) -> bool:
    try:
        return parse_unit(unit) == unit
    except ValueError:
        return False
