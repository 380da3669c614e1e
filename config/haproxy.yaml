# Three replicas behind HAProxy, of which two must serve. They are restarted one at a time, at night, each drained
# first. HAProxy needs:  stats socket /run/haproxy/admin.sock level admin
models:
  app: {shape: 2, scale: 60d}

x-replica: &replica
  model: app
  revive: true

components:
  web1:
    <<: *replica
    unit: app@1.service
    health: {http: "http://127.0.0.1:8081/healthz", every: 30s}
    drain: {haproxy: /run/haproxy/admin.sock, server: app/web1}
  web2:
    <<: *replica
    unit: app@2.service
    health: {http: "http://127.0.0.1:8082/healthz", every: 30s}
    drain: {haproxy: /run/haproxy/admin.sock, server: app/web2}
  web3:
    <<: *replica
    unit: app@3.service
    health: {http: "http://127.0.0.1:8083/healthz", every: 30s}
    drain: {haproxy: /run/haproxy/admin.sock, server: app/web3}

systems:
  web:
    fails_when: {at_least: 2, of: [web1, web2, web3]}
    windows: ["Mon-Fri 02:00-04:00", "Sat 22:00-02:00"]
    timezone: Europe/Berlin
    blocked_by:
      - file: /run/deploy.lock
      - {prometheus: "http://127.0.0.1:9090", ignore: Watchdog}
    notify:
      - {command: [logger, -t, rejuvd, "a rejuvenation failed"], on: failure}
