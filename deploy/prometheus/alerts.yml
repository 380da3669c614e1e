# Keep the prefix Rejuvd: alerts that have it never block a rejuvenation.
groups:
  - name: rejuvd
    rules:
      - alert: RejuvdOverdue
        expr: rejuvd_system_overdue == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.system }} is past its deadline. `rejuvd status` says what it waits for."
      - alert: RejuvdRejuvenationFailed
        expr: increase(rejuvd_rejuvenation_failures_total[30m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "A step in the rejuvenation of {{ $labels.system }} failed. `rejuvd history` has the cause."
      - alert: RejuvdHalted
        expr: rejuvd_system_halted == 1
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: "The rejuvenation of {{ $labels.system }} is halted, and a member may be out of service."
      - alert: RejuvdExhaustion
        expr: rejuvd_system_exhaustion == 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "A member of {{ $labels.system }} leaks, and may run out before it can be restarted."
      - alert: RejuvdMissionInTrouble
        expr: rejuvd_mission_in_trouble == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The mission {{ $labels.system }} cannot be reconfigured, or has too few modules."
      - alert: RejuvdNoRedundancy
        expr: rejuvd_system_no_redundancy == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.system }} has too many members down to restart another."
      - alert: RejuvdNoForecast
        expr: rejuvd_system_no_forecast == 1
        labels: {severity: warning}
        annotations:
          summary: "The fault tree of {{ $labels.system }} has not been solved, so its deadline is old or missing."
      - alert: RejuvdFrozen
        expr: rejuvd_system_frozen == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "A member of {{ $labels.system }} is held by a debugger, a frozen cgroup or SIGSTOP."
      - alert: RejuvdUncured
        expr: rejuvd_system_uncured == 1
        labels: {severity: warning}
        annotations:
          summary: "A restart in {{ $labels.system }} did not mend what it was made for, and is not repeated."
      - alert: RejuvdAtRisk
        expr: rejuvd_component_protection{state="at_risk"} == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.component }} is at risk. `rejuvd status` says why, and what to do."
      - alert: RejuvdBlind
        expr: rejuvd_component_protection{state="blind"} == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.component }} cannot be measured, so it is not protected. `rejuvd status` says why."
      - alert: RejuvdRestartLimit
        expr: rejuvd_system_restart_limit == 1
        labels: {severity: warning}
        annotations:
          summary: "A member of {{ $labels.system }} is due, and has used up its restarts for the day."
      - alert: RejuvdAbnormalSpare
        expr: rejuvd_system_abnormal_spare == 1
        labels: {severity: warning}
        annotations:
          summary: "A spare of {{ $labels.system }} is busy on standby, and a restart did not cure it."
      - alert: RejuvdComponentUnreadable
        expr: rejuvd_component_unknown == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.component }} cannot be read, which blocks its systems. `rejuvd status` has the cause."
      - alert: RejuvdStalled
        expr: time() - rejuvd_last_sample_timestamp_seconds > 4 * rejuvd_sample_interval_seconds + 120
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "rejuvd answers, but has stopped sampling."
      - alert: RejuvdDown
        expr: up{job="rejuvd"} == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "rejuvd cannot be scraped."
      - alert: RejuvdCannotRecord
        expr: rejuvd_state_writable == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "rejuvd cannot write its state, so it restarts nothing."
      - alert: RejuvdReloadRefused
        expr: rejuvd_config_reload_failed == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "rejuvd refused its new configuration, and would not start with it."
      - alert: RejuvdGroupHalted
        expr: rejuvd_fleet_halts > 0
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: "A rejuvenation that did not end healthy halts a group. `rejuvd status --fleet` names it."
      - alert: RejuvdWithoutEtcd
        expr: rejuvd_fleet_connected == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "rejuvd cannot use etcd, so it restarts nothing in a group."
      - alert: RejuvdMalformedRecord
        expr: rejuvd_fleet_malformed_records > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "A record in etcd cannot be read. `rejuvd status` names it."
      - alert: RejuvdDisagreement
        expr: rejuvd_system_disagreement == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Hosts define {{ $labels.system }} differently, so none acts on it."
