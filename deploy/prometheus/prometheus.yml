global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [alerts.yml]

scrape_configs:
  # The rules and the Grafana dashboard look for this job's name.
  - job_name: wristflow
    dns_sd_configs:
      # A Compose service's name has one address for each replica.
      - names: [windower, scorer, archive, ways-in]
        type: A
        port: 9464
        refresh_interval: 15s

# Alerts show in Prometheus and Grafana. To have them sent, name your Alertmanager:
# alerting:
#   alertmanagers:
#     - static_configs:
#         - targets: [alertmanager:9093]
