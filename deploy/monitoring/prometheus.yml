# Prometheus in docker-compose.yml.
global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files: [alert-rules.yml]

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]

scrape_configs:
  # Listed by name, not discovered, so that a stopped worker shows as down and does not just vanish.
  - job_name: eigenwatch
    static_configs:
      - targets: ["worker-0:9464", "worker-1:9464", "worker-2:9464"]
