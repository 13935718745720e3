# Load this beside alerts.yaml only where `serve` runs, and is scraped as job="strikelister-serve".
# The chart does so when serve.enabled is set.
groups:
  - name: strikelister-serve
    rules:
      # One stale replica among fresh ones still answers some readers.
      - alert: StrikelisterServeStale
        expr: |
          max(strikelister_web_age_seconds{job="strikelister-serve"}) > 60
          or absent(max(strikelister_web_age_seconds{job="strikelister-serve"}))
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: The page and the API are down or out of date, so nobody can take the list from them.
          runbook_url: docs/runbook.md#strikelisterservestale
