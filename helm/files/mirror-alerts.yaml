# Load this beside alerts.yaml only where an MQTT mirror runs, and is scraped as
# job="strikelister-mqtt-mirror". The chart does so when mqttMirror.enabled is set.
groups:
  - name: strikelister-mqtt-mirror
    rules:
      - alert: StrikelisterMirrorBehind
        expr: absent(strikelister_mirror_ready{job="strikelister-mqtt-mirror"} == 1 and strikelister_mirror_lag_records{job="strikelister-mqtt-mirror"} == 0)
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: The MQTT mirror is down or behind, so the ladders in MQTT may be out of date.
          runbook_url: docs/runbook.md#strikelistermirrorbehind
