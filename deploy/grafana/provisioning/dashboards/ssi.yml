apiVersion: 1
providers:
  - name: ssi
    type: file
    options:
      path: /etc/grafana/dashboards
