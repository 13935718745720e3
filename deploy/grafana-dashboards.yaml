apiVersion: 1
providers:
  - name: strikelister
    type: file
    options:
      path: /etc/dashboards
