# A primary and two spares behind HAProxy. When the group is due, the least worn spare takes over, and only the old
# primary is restarted. In HAProxy:
#
#   server app1 127.0.0.1:8081 check
#   server app2 127.0.0.1:8082 check backup
#   server app3 127.0.0.1:8083 check backup
#   server app1-last 127.0.0.1:8081 backup track app1     # and so for the others, in case the promoted one fails
models:
  app:
    low:  {shape: 1.2, scale: 900d}
    high: {shape: 2, scale: 60d}

components:
  app1: {unit: app@1.service, model: app, drain: {haproxy: /run/haproxy/admin.sock, server: app/app1}}
  app2: {unit: app@2.service, model: app, drain: {haproxy: /run/haproxy/admin.sock, server: app/app2}}
  app3: {unit: app@3.service, model: app, drain: {haproxy: /run/haproxy/admin.sock, server: app/app3}}

systems:
  app:
    fails_when: {spare: [app1, app2, app3]}
    policy: {failure_costs: 100}
    action: failover
    windows: ["02:00-04:00"]
