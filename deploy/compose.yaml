# rejuvd in a container, watching the other containers of its host.
#
# WHOEVER CAN USE THE ENGINE'S SOCKET IS ROOT ON THE HOST. Through it, anything in this container can start a privileged
# container with the host's disks mounted. Mounting the socket read-only changes nothing, and nor do the limits below.
# Trust this image, and everyone who may edit its configuration, as you would trust root.
#
#   docker compose -f deploy/compose.yaml build
#   docker compose -f deploy/compose.yaml run --rm rejuvd init
#   docker compose -f deploy/compose.yaml up -d
#   docker compose -f deploy/compose.yaml exec rejuvd rejuvd status
services:
  rejuvd:
    image: rejuvd
    build: {context: .., dockerfile: deploy/Containerfile}
    restart: unless-stopped
    stop_grace_period: 45s  # to undo a drain, and to see a restart through
    pid: host  # the containers' processes are measured through /proc
    network_mode: host  # for health checks on published ports, and for metrics on 127.0.0.1:10473
    volumes:
      - /run/docker.sock:/run/docker.sock  # for Podman, /run/podman/podman.sock on both sides
      - /sys/fs/cgroup:/sys/fs/cgroup:ro  # their memory and their limits
      - /etc/rejuvd:/etc/rejuvd
      - state:/var/lib/rejuvd
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    cap_add: [SYS_PTRACE, DAC_READ_SEARCH, DAC_OVERRIDE, KILL]  # to read and to signal other users' processes
    security_opt: ["no-new-privileges:true", "label=disable"]  # SELinux would keep it from the socket
volumes:
  state:
