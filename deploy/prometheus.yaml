# For compose.yaml, and a start for any Prometheus outside Kubernetes.
global:
  scrape_interval: 5s
  evaluation_interval: 15s
rule_files: [alerts.yaml]
scrape_configs:
  - job_name: strikelister
    static_configs:
      - targets: ["daemon:8080"]
        labels:
          namespace: local  # the dashboard tells installations apart by namespace and job
