# A service's own figures, followed for growth against their limits, and plain rules on them.
components:
  api:
    unit: api.service
    signals:
      heap:
        metrics: http://127.0.0.1:8080/metrics
        name: jvm_gc_live_data_size_bytes
        limit: 'jvm_memory_max_bytes{area="heap"}'
      queue:
        command: [cat, /run/api/queue-depth]
      latency:
        http: http://127.0.0.1:8080/ping
        limit: 500ms
    restart_when:
      - {signal: queue, above: 10000, for: 10m}
      - {signal: memory, above: 1.5GiB, for: 10m}
      - {signal: memory, above: 95%, for: 30s, urgent: true}
systems:
  api:
    fails_when: api
    windows: ["02:00-04:00"]
