# The host a wrote format-2.sql under this configuration.
daemon: {sample_interval: 10m}
fleet: {etcd: "http://127.0.0.1:1", host: a, groups: {app: {max_unavailable: 1}}}

x-safe: &safe
  health: {tcp: "127.0.0.1:1"}
  drain: {command: [drain], undo: [undo]}

models:
  m: {shape: 2, scale: 1000d}

components:
  web: {<<: *safe, unit: web, group: app, runs_on: a}
  sick: {<<: *safe, unit: sick, runs_on: a}
  leaky: {unit: leaky, memory_limit: 1GB, runs_on: a}
  crashy: {unit: crashy, runs_on: a}
  primary: {unit: primary, model: m, promote: [promote], runs_on: a}
  standby: {unit: standby, model: m, promote: [promote], runs_on: a}
  near: {unit: near, model: m, runs_on: a}
  far: {unit: far, model: m, runs_on: b}
  m1: {unit: m1, runs_on: a}
  m2: {unit: m2, runs_on: a}

systems:
  gate: {fails_when: {spare: [primary, standby]}, action: failover}
  pair: {fails_when: {all: [near, far]}}
  sick: {fails_when: sick, min_interval: 1d}

missions:
  job:
    pool: [m1, m2]
    lasts: 400d
    failure_rate: 0.001/d
    classes: {work: {reward_per_hour: [1, 2], crash: [0.5, 0.1]}}
    apply: ["true"]
