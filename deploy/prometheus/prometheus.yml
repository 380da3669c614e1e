# Merge this into Prometheus's own configuration. rejuvd listens on loopback, so for a Prometheus on another host
# set daemon.listen to an address that it can reach.
rule_files:
  - alerts.yml

scrape_configs:
  - job_name: rejuvd
    static_configs:
      - targets: ["127.0.0.1:10473"]
