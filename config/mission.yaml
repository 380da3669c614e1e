# A mission of three minutes on six sleeping processes. It needs no root:
#
#   for n in 1 2 3 4 5 6; do sleep 300.00$n & done
#   rejuvd run -c config/mission.yaml &
#   rejuvd status -c config/mission.yaml      # then kill one of them, and look again
daemon: {state_dir: mission-state, listen: off, sample_interval: 1s}

components:
  m1: {match: '^sleep 300\.001$'}
  m2: {match: '^sleep 300\.002$'}
  m3: {match: '^sleep 300\.003$'}
  m4: {match: '^sleep 300\.004$'}
  m5: {match: '^sleep 300\.005$'}
  m6: {match: '^sleep 300\.006$'}

missions:
  survey:
    pool: [m1, m2, m3, m4, m5, m6]
    lasts: 3m                     # or ends: 2027-03-01T00:00:00Z
    failure_rate: 0.25/m
    classes:
      control: {reward_per_hour: [60, 100, 120], crash: [0.6, 0.1, 0.01], min_clusters: 1}
      science: {reward_per_hour: [40, 75, 105, 130], crash: [0.3, 0.05, 0.01], min_clusters: 1}
    # A real command would give each module its place. This one only keeps the JSON that it is given.
    apply: [tee, -a, mission-state/applied.jsonl]
