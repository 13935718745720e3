# A plain Prometheus rule file, for replicas scraped as job="strikelister". The chart makes its
# PrometheusRule from it, with that selector replaced by the release's own.
#
# The daemon knows the exchange's calendar and hours, so no rule here looks at the day or the hour.
groups:
  - name: strikelister
    rules:
      - alert: StrikelisterTomorrowNotReady
        expr: max by (product) (strikelister_day_overdue{job="strikelister"}) == 1
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.product }}: the next open's strikes are not complete, and the deadline has passed."
          runbook_url: docs/runbook.md#strikelistertomorrownotready

      - alert: StrikelisterSettlementMissing
        expr: |
          max by (product) (strikelister_stale_settlements{job="strikelister"}) > 0
          or max by (product) (strikelister_waiting_series{job="strikelister"}) > 0
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.product }}: the day closed without a settlement, so strikes may be missing."
          runbook_url: docs/runbook.md#strikelistersettlementmissing

      # The wait in `for` keeps the night's silence from counting at the open.
      - alert: StrikelisterFeedSilent
        expr: |
          time() - max by (product) (strikelister_last_tick_timestamp_seconds{job="strikelister"}) > 300
          and max by (product) (strikelister_in_session{job="strikelister"}) == 1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.product }}: the market is open, but no tick has come for {{ $value | humanizeDuration }}."
          runbook_url: docs/runbook.md#strikelisterfeedsilent

      - alert: StrikelisterLagGrowing
        expr: |
          max by (partition) (min_over_time(strikelister_lag_records{job="strikelister"}[5m])) > 1000
          and max by (partition) (deriv(strikelister_lag_records{job="strikelister"}[5m])) > 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "Partition {{ $labels.partition }}: ticks arrive faster than they are read."
          runbook_url: docs/runbook.md#strikelisterlaggrowing

      # increase() misses what a new replica counted before its first scrape: hence the `or`,
      # here and in the next rule.
      - alert: StrikelisterDeadLetters
        expr: |
          sum by (reason) (
            increase(strikelister_refusals_total{job="strikelister"}[15m]) > 0
            or (
              strikelister_refusals_total{job="strikelister"} > 0
              unless last_over_time(strikelister_refusals_total{job="strikelister"}[1d] offset 15m)
            )
          )
        labels:
          severity: warning
        annotations:
          summary: "Records were refused as {{ $labels.reason }} in the last 15 minutes."
          runbook_url: docs/runbook.md#strikelisterdeadletters

      - alert: StrikelisterUnlistedOpenInterest
        expr: |
          sum by (product) (
            increase(strikelister_unlisted_open_interest_total{job="strikelister"}[1h]) > 0
            or (
              strikelister_unlisted_open_interest_total{job="strikelister"} > 0
              unless last_over_time(strikelister_unlisted_open_interest_total{job="strikelister"}[1d] offset 1h)
            )
          )
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.product }}: open interest was reported in a strike that was not listed."
          runbook_url: docs/runbook.md#strikelisterunlistedopeninterest

      - alert: StrikelisterNobodyRunning
        expr: absent(strikelister_ready{job="strikelister"} == 1)
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: No replica is ready, so no strikes are being listed.
          runbook_url: docs/runbook.md#strikelisternobodyrunning

      # Every replica has a counter for every product, but only its owner has the gauges. Without
      # an owner the rules above have nothing to look at, and would stay quiet.
      - alert: StrikelisterProductUnattended
        expr: |
          count by (product) (strikelister_strikes_added_total{job="strikelister"})
          unless count by (product) (strikelister_in_session{job="strikelister"})
          and on () max(strikelister_ready{job="strikelister"}) == 1
        for: 3m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.product }}: replicas are running, but none is working on this product."
          runbook_url: docs/runbook.md#strikelisterproductunattended
