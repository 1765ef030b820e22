apiVersion: 1
providers:
  - name: wristflow
    type: file
    options:
      path: /etc/grafana/dashboards
