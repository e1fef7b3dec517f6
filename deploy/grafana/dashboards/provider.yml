apiVersion: 1
providers:
  - name: reachwatch
    type: file
    options:
      path: /etc/grafana/provisioning/dashboards
