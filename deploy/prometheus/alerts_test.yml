# promtool test rules alerts_test.yml
# Each trouble begins in minute 10. Its alert must be silent before it is due, and fire after.
rule_files: [alerts.yml]

tests:
  - interval: 1m
    input_series:
      - {series: 'rejuvd_system_overdue{system="web"}', values: 0+0x9 1+0x40}
    alert_rule_test:
      - {alertname: RejuvdOverdue, eval_time: 24m, exp_alerts: []}
      - alertname: RejuvdOverdue
        eval_time: 25m
        exp_alerts:
          - exp_labels: {system: web, severity: warning}
            exp_annotations:
              summary: "web is past its deadline. `rejuvd status` says what it waits for."
  - interval: 1m
    input_series:
      - {series: 'rejuvd_rejuvenation_failures_total{system="web"}', values: 0+0x9 1+0x40}
    alert_rule_test:
      - {alertname: RejuvdRejuvenationFailed, eval_time: 9m, exp_alerts: []}
      - alertname: RejuvdRejuvenationFailed
        eval_time: 10m
        exp_alerts:
          - exp_labels: {system: web, severity: warning}
            exp_annotations:
              summary: "A step in the rejuvenation of web failed. `rejuvd history` has the cause."
  - interval: 1m
    input_series:
      - {series: 'rejuvd_system_halted{system="web"}', values: 0+0x9 1+0x40}
    alert_rule_test:
      - {alertname: RejuvdHalted, eval_time: 24m, exp_alerts: []}
      - alertname: RejuvdHalted
        eval_time: 25m
        exp_alerts:
          - exp_labels: {system: web, severity: critical}
            exp_annotations:
              summary: "The rejuvenation of web is halted, and a member may be out of service."
  - interval: 1m
    input_series:
      - {series: 'rejuvd_system_no_redundancy{system="web"}', values: 0+0x9 1+0x40}
    alert_rule_test:
      - {alertname: RejuvdNoRedundancy, eval_time: 14m, exp_alerts: []}
      - alertname: RejuvdNoRedundancy
        eval_time: 15m
        exp_alerts:
          - exp_labels: {system: web, severity: warning}
            exp_annotations:
              summary: "web has too many members down to restart another."
  - interval: 1m
    input_series:
      - {series: 'rejuvd_system_restart_limit{system="web"}', values: 0+0x9 1+0x40}
    alert_rule_test:
      - {alertname: RejuvdRestartLimit, eval_time: 9m, exp_alerts: []}
      - alertname: RejuvdRestartLimit
        eval_time: 10m
        exp_alerts:
          - exp_labels: {system: web, severity: warning}
            exp_annotations:
              summary: "A member of web is due, and has used up its restarts for the day."
  - interval: 1m
    input_series:
      - {series: 'rejuvd_system_abnormal_spare{system="web"}', values: 0+0x9 1+0x40}
    alert_rule_test:
      - {alertname: RejuvdAbnormalSpare, eval_time: 9m, exp_alerts: []}
      - alertname: RejuvdAbnormalSpare
        eval_time: 10m
        exp_alerts:
          - exp_labels: {system: web, severity: warning}
            exp_annotations:
              summary: "A spare of web is busy on standby, and a restart did not cure it."
  - interval: 1m
    input_series:
      - {series: 'rejuvd_component_unknown{component="web"}', values: 0+0x9 1+0x40}
    alert_rule_test:
      - {alertname: RejuvdComponentUnreadable, eval_time: 19m, exp_alerts: []}
      - alertname: RejuvdComponentUnreadable
        eval_time: 20m
        exp_alerts:
          - exp_labels: {component: web, severity: warning}
            exp_annotations:
              summary: "web cannot be read, which blocks its systems. `rejuvd status` has the cause."
  - interval: 1m
    input_series:
      - {series: 'rejuvd_last_sample_timestamp_seconds{job="rejuvd"}', values: 0+60x10 600+0x40}
      - {series: 'rejuvd_sample_interval_seconds{job="rejuvd"}', values: 15+0x50}
    alert_rule_test:
      - {alertname: RejuvdStalled, eval_time: 18m, exp_alerts: []}
      - alertname: RejuvdStalled
        eval_time: 19m
        exp_alerts:
          - exp_labels: {job: rejuvd, severity: critical}
            exp_annotations:
              summary: "rejuvd answers, but has stopped sampling."
  - interval: 1m
    input_series:
      - {series: 'up{job="rejuvd"}', values: 1+0x9 0+0x40}
    alert_rule_test:
      - {alertname: RejuvdDown, eval_time: 14m, exp_alerts: []}
      - alertname: RejuvdDown
        eval_time: 15m
        exp_alerts:
          - exp_labels: {job: rejuvd, severity: critical}
            exp_annotations:
              summary: "rejuvd cannot be scraped."
  - interval: 1m
    input_series:
      - {series: 'rejuvd_state_writable{job="rejuvd"}', values: 1+0x9 0+0x40}
    alert_rule_test:
      - {alertname: RejuvdCannotRecord, eval_time: 14m, exp_alerts: []}
      - alertname: RejuvdCannotRecord
        eval_time: 15m
        exp_alerts:
          - exp_labels: {job: rejuvd, severity: critical}
            exp_annotations:
              summary: "rejuvd cannot write its state, so it restarts nothing."
  - interval: 1m
    input_series:
      - {series: 'rejuvd_config_reload_failed{job="rejuvd"}', values: 0+0x9 1+0x40}
    alert_rule_test:
      - {alertname: RejuvdReloadRefused, eval_time: 14m, exp_alerts: []}
      - alertname: RejuvdReloadRefused
        eval_time: 15m
        exp_alerts:
          - exp_labels: {job: rejuvd, severity: warning}
            exp_annotations:
              summary: "rejuvd refused its new configuration, and would not start with it."
  - interval: 1m
    input_series:
      - {series: 'rejuvd_system_exhaustion{system="web"}', values: 0+0x9 1+0x40}
    alert_rule_test:
      - {alertname: RejuvdExhaustion, eval_time: 14m, exp_alerts: []}
      - alertname: RejuvdExhaustion
        eval_time: 15m
        exp_alerts:
          - exp_labels: {system: web, severity: critical}
            exp_annotations:
              summary: "A member of web leaks, and may run out before it can be restarted."
  - interval: 1m
    input_series:
      - {series: 'rejuvd_mission_in_trouble{system="survey"}', values: 0+0x9 1+0x40}
    alert_rule_test:
      - {alertname: RejuvdMissionInTrouble, eval_time: 10m, exp_alerts: []}
      - alertname: RejuvdMissionInTrouble
        eval_time: 11m
        exp_alerts:
          - exp_labels: {system: survey, severity: critical}
            exp_annotations:
              summary: "The mission survey cannot be reconfigured, or has too few modules."
  - interval: 1m
    input_series:
      - {series: 'rejuvd_system_no_forecast{system="web"}', values: 0+0x9 1+0x40}
    alert_rule_test:
      - {alertname: RejuvdNoForecast, eval_time: 9m, exp_alerts: []}
      - alertname: RejuvdNoForecast
        eval_time: 10m
        exp_alerts:
          - exp_labels: {system: web, severity: warning}
            exp_annotations:
              summary: "The fault tree of web has not been solved, so its deadline is old or missing."
  - interval: 1m
    input_series:
      - {series: 'rejuvd_system_frozen{system="web"}', values: 0+0x9 1+0x40}
    alert_rule_test:
      - {alertname: RejuvdFrozen, eval_time: 14m, exp_alerts: []}
      - alertname: RejuvdFrozen
        eval_time: 15m
        exp_alerts:
          - exp_labels: {system: web, severity: warning}
            exp_annotations:
              summary: "A member of web is held by a debugger, a frozen cgroup or SIGSTOP."
  - interval: 1m
    input_series:
      - {series: 'rejuvd_system_uncured{system="web"}', values: 0+0x9 1+0x40}
      - {series: 'rejuvd_component_protection{component="web", state="at_risk"}', values: 0+0x9 1+0x40}
      - {series: 'rejuvd_component_protection{component="db", state="blind"}', values: 0+0x9 1+0x40}
      - {series: 'rejuvd_component_protection{component="api", state="protected"}', values: 1+0x50}
    alert_rule_test:
      - {alertname: RejuvdUncured, eval_time: 9m, exp_alerts: []}
      - alertname: RejuvdUncured
        eval_time: 10m
        exp_alerts:
          - exp_labels: {system: web, severity: warning}
            exp_annotations:
              summary: "A restart in web did not mend what it was made for, and is not repeated."
      - {alertname: RejuvdAtRisk, eval_time: 14m, exp_alerts: []}
      - alertname: RejuvdAtRisk
        eval_time: 15m
        exp_alerts:
          - exp_labels: {component: web, state: at_risk, severity: warning}
            exp_annotations:
              summary: "web is at risk. `rejuvd status` says why, and what to do."
      - {alertname: RejuvdBlind, eval_time: 24m, exp_alerts: []}
      - alertname: RejuvdBlind
        eval_time: 25m
        exp_alerts:
          - exp_labels: {component: db, state: blind, severity: warning}
            exp_annotations:
              summary: "db cannot be measured, so it is not protected. `rejuvd status` says why."
  - interval: 1m
    input_series:
      - {series: 'rejuvd_fleet_halts{job="rejuvd"}', values: 0+0x9 1+0x40}
    alert_rule_test:
      - {alertname: RejuvdGroupHalted, eval_time: 24m, exp_alerts: []}
      - alertname: RejuvdGroupHalted
        eval_time: 25m
        exp_alerts:
          - exp_labels: {job: rejuvd, severity: critical}
            exp_annotations:
              summary: "A rejuvenation that did not end healthy halts a group. `rejuvd status --fleet` names it."
  - interval: 1m
    input_series:
      - {series: 'rejuvd_fleet_connected{job="rejuvd"}', values: 1+0x9 0+0x40}
    alert_rule_test:
      - {alertname: RejuvdWithoutEtcd, eval_time: 24m, exp_alerts: []}
      - alertname: RejuvdWithoutEtcd
        eval_time: 25m
        exp_alerts:
          - exp_labels: {job: rejuvd, severity: warning}
            exp_annotations:
              summary: "rejuvd cannot use etcd, so it restarts nothing in a group."
  - interval: 1m
    input_series:
      - {series: 'rejuvd_fleet_malformed_records{job="rejuvd"}', values: 0+0x9 1+0x40}
    alert_rule_test:
      - {alertname: RejuvdMalformedRecord, eval_time: 14m, exp_alerts: []}
      - alertname: RejuvdMalformedRecord
        eval_time: 15m
        exp_alerts:
          - exp_labels: {job: rejuvd, severity: warning}
            exp_annotations:
              summary: "A record in etcd cannot be read. `rejuvd status` names it."
  - interval: 1m
    input_series:
      - {series: 'rejuvd_system_disagreement{system="web"}', values: 0+0x9 1+0x40}
    alert_rule_test:
      - {alertname: RejuvdDisagreement, eval_time: 24m, exp_alerts: []}
      - alertname: RejuvdDisagreement
        eval_time: 25m
        exp_alerts:
          - exp_labels: {system: web, severity: warning}
            exp_annotations:
              summary: "Hosts define web differently, so none acts on it."
