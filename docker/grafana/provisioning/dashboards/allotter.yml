apiVersion: 1
providers:
  - name: allotter
    type: file
    options:
      path: /etc/grafana/dashboards
