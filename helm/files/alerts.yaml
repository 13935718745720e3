# A plain Prometheus rule file, for replicas scraped as job="strikelister". The chart makes its
# PrometheusRule from it, with that selector replaced by the release's own.
#
# The daemon knows the exchange's calendar and hours, so no rule here looks at the day or the hour.
groups:
  - name: strikelister
    rules:
      - alert: StrikelisterTomorrowNotReady
        expr: max by (product) (strikelister_verdict{job="strikelister", reason="late"}) == 1
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.product }}: the next open's strikes are not complete, and the deadline has passed."
          runbook_url: docs/runbook.md#strikelistertomorrownotready

      - alert: StrikelisterSettlementMissing
        expr: max by (product) (strikelister_verdict{job="strikelister", reason="missing"}) == 1
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.product }}: the day closed without a settlement, so strikes may be missing."
          runbook_url: docs/runbook.md#strikelistersettlementmissing

      - alert: StrikelisterPriceToReview
        expr: max by (product) (strikelister_verdict{job="strikelister", reason="review"}) == 1
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.product }}: a price looks wrong, and the next open's list is not sound until a person has judged it."
          runbook_url: docs/runbook.md#strikelisterpricetoreview

      - alert: StrikelisterDayWithoutTrades
        expr: max by (product) (strikelister_verdict{job="strikelister", reason="untraded"}) == 1
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.product }}: the day closed with no trade or quote, so strikes may be missing."
          runbook_url: docs/runbook.md#strikelisterdaywithouttrades

      # A real night in corn has lulls of ten minutes. The wait in `for` keeps the silence of a
      # break from counting at the open.
      - alert: StrikelisterFeedSilent
        expr: |
          time() - max by (product) (strikelister_last_tick_timestamp_seconds{job="strikelister"}) > 900
          and max by (product) (strikelister_in_session{job="strikelister"}) == 1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.product }}: the market is open, but no tick has come for {{ $value | humanizeDuration }}."
          runbook_url: docs/runbook.md#strikelisterfeedsilent

      # A feed may carry any one product, so its silence counts only while all of them trade.
      # One of settlements is silent all day, and is missed only when they are.
      - alert: StrikelisterFeedTopicSilent
        expr: |
          (
            time() - max by (topic) (strikelister_feed_last_price_timestamp_seconds{job="strikelister", kind="ticks"}) > 900
            and on () min(strikelister_in_session{job="strikelister"}) == 1
          ) or (
            time() - max by (topic) (strikelister_feed_last_price_timestamp_seconds{job="strikelister", kind="settlements"}) > 12 * 3600
            and on () max(strikelister_verdict{job="strikelister", reason="missing"}) == 1
          )
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.topic }}: this feed has brought none of our prices for {{ $value | humanizeDuration }}."
          runbook_url: docs/runbook.md#strikelisterfeedtopicsilent

      - alert: StrikelisterFeedBroken
        expr: |
          max by (topic) (strikelister_feed_partitions{job="strikelister"}) == 0
          or sum by (topic) (
            increase(strikelister_feed_lost_total{job="strikelister"}[1h]) > 0
            or increase(strikelister_feed_restarts_total{job="strikelister"}[1h]) > 0
            or (
              strikelister_feed_lost_total{job="strikelister"} + strikelister_feed_restarts_total{job="strikelister"} > 0
              unless last_over_time(strikelister_feed_lost_total{job="strikelister"}[1d] offset 1h)
            )
          )
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.topic }}: this feed is missing, was made anew, or lost records unread."
          runbook_url: docs/runbook.md#strikelisterfeedbroken

      - alert: StrikelisterLadderAtEdge
        expr: min by (product) (strikelister_ladder_edge_strikes{job="strikelister"}) == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.product }}: a price has reached the end of a series' ladder, so no strike trades beyond it."
          runbook_url: docs/runbook.md#strikelisterladderatedge

      - alert: StrikelisterLagGrowing
        expr: max by (product) (strikelister_verdict{job="strikelister", reason=~"behind|silent"}) == 1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.product }}: the daemon is behind on the ticks or a feed, so prices lie unread."
          runbook_url: docs/runbook.md#strikelisterlaggrowing

      # increase() misses what a new replica counted before its first scrape: hence the `or`,
      # here and in the other rules on counters.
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

      - alert: StrikelisterWithdrawnAfterOpen
        expr: |
          sum by (product) (
            increase(strikelister_strikes_withdrawn_after_open_total{job="strikelister"}[1h]) > 0
            or (
              strikelister_strikes_withdrawn_after_open_total{job="strikelister"} > 0
              unless last_over_time(strikelister_strikes_withdrawn_after_open_total{job="strikelister"}[1d] offset 1h)
            )
          )
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.product }}: strikes were withdrawn after they had opened, so someone may hold them."
          runbook_url: docs/runbook.md#strikelisterwithdrawnafteropen

      - alert: StrikelisterPartitionParked
        expr: max by (partition) (strikelister_partition_parked{job="strikelister"}) == 1
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "Partition {{ $labels.partition }}: work has stopped until a person acts, so its products get no strikes."
          runbook_url: docs/runbook.md#strikelisterpartitionparked

      - alert: StrikelisterTicksDeletedUnread
        expr: |
          sum(
            increase(strikelister_ticks_deleted_unread_total{job="strikelister"}[1h]) > 0
            or (
              strikelister_ticks_deleted_unread_total{job="strikelister"} > 0
              unless last_over_time(strikelister_ticks_deleted_unread_total{job="strikelister"}[1d] offset 1h)
            )
          )
        labels:
          severity: warning
        annotations:
          summary: Kafka deleted ticks before the daemon had read any, so strikes may be missing.
          runbook_url: docs/runbook.md#strikelisterticksdeletedunread

      - alert: StrikelisterReplicaSuperseded
        expr: max(strikelister_superseded{job="strikelister"}) == 1
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: A replica with older rules has stepped aside, and its rollout has not finished.
          runbook_url: docs/runbook.md#strikelisterreplicasuperseded

      - alert: StrikelisterTopicAtRisk
        expr: max by (topic, risk) (strikelister_topic_risk{job="strikelister", risk!~"missing|wrong_setting"}) == 1
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.topic }} could lose records: {{ $labels.risk }}."
          runbook_url: docs/runbook.md#strikelistertopicatrisk

      - alert: StrikelisterTopicBroken
        expr: max by (topic, risk) (strikelister_topic_risk{job="strikelister", risk=~"missing|wrong_setting"}) == 1
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.topic }} is losing records: {{ $labels.risk }}."
          runbook_url: docs/runbook.md#strikelistertopicbroken

      - alert: StrikelisterListingsLost
        expr: max by (product) (strikelister_listings_lost{job="strikelister"}) == 1
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.product }}: the listings topic has lost records, so a reader that starts now cannot follow it."
          runbook_url: docs/runbook.md#strikelisterlistingslost

      - alert: StrikelisterStateRewritten
        expr: |
          sum(
            increase(strikelister_state_rewrites_total{job="strikelister"}[1h]) > 0
            or (
              strikelister_state_rewrites_total{job="strikelister"} > 0
              unless last_over_time(strikelister_state_rewrites_total{job="strikelister"}[1d] offset 1h)
            )
          )
        labels:
          severity: warning
        annotations:
          summary: "The state topic was made anew, and the books have been written to it again."
          runbook_url: docs/runbook.md#strikelisterstaterewritten

      - alert: StrikelisterForeignStateKeys
        expr: max by (partition) (strikelister_foreign_state_keys{job="strikelister"}) > 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "Partition {{ $labels.partition }}: something else has written to the state topic."
          runbook_url: docs/runbook.md#strikelisterforeignstatekeys

      - alert: StrikelisterProductWithoutRules
        expr: max by (product) (strikelister_product_without_rules{job="strikelister"}) == 1
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.product }}: its rule file is gone, so its ticks are skipped and it gets no strikes."
          runbook_url: docs/runbook.md#strikelisterproductwithoutrules

      - alert: StrikelisterClockWrong
        expr: max(abs(strikelister_clock_error_seconds{job="strikelister"})) > 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "A replica and Kafka disagree on the time, so the timer closes no day."
          runbook_url: docs/runbook.md#strikelisterclockwrong

      - alert: StrikelisterBoardsStopped
        expr: max by (partition) (strikelister_boards_kept{job="strikelister"}) == 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "Partition {{ $labels.partition }}: a board cannot be written, so its readers miss new strikes."
          runbook_url: docs/runbook.md#strikelisterboardsstopped
