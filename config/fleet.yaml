# One file for every host of a fleet. Each daemon takes its name from its host.
fleet:
  etcd: ["http://127.0.0.1:2379"]
  name: prod
  groups:
    web: {max_unavailable: 2}

models:
  web: {learn: true}                # all hosts' lives count
  db: {shape: 1.4, scale: 150d}

components:
  # Without runs_on, every host has one of its own.
  web:
    unit: myapp.service
    model: web
    group: web
    health: {http: "http://127.0.0.1:8080/healthz"}
  primary: {unit: mydb.service, model: db, runs_on: vm1}
  spare1: {unit: mydb.service, model: db, runs_on: vm2}
  spare2: {unit: mydb.service, model: db, runs_on: vm3}

systems:
  web: {fails_when: web, windows: ["02:00-04:00"], timezone: UTC}
  db:
    fails_when: {spare: [primary, spare1, spare2]}
    windows: ["Sun 02:00-04:00"]
    timezone: UTC
