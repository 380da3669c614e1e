# Two things that psutil cannot see.
components:
  vm:
    promql:
      url: http://127.0.0.1:9090
      started: 'node_boot_time_seconds{instance="vm1:9100"}'
      cpu: '1 - avg(rate(node_cpu_seconds_total{instance="vm1:9100", mode="idle"}[5m]))'
      memory: 'node_memory_MemTotal_bytes{instance="vm1:9100"} - node_memory_MemAvailable_bytes{instance="vm1:9100"}'
    memory_limit: 8GiB
    restart: [virsh, reboot, vm1]
    restart_timeout: 10m
  shop:
    unit: shop.service
    promql:
      url: http://127.0.0.1:9090
      leak: 'jvm_gc_live_data_size_bytes{job="shop"}'
      leak_limit: 'jvm_gc_max_data_size_bytes{job="shop"}'
