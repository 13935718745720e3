# promtool test rules tests/deploy/alerts.yaml
# Each series has one sample a minute: `0x9` is ten zeros, and `_x9` nine missing samples.
rule_files: [../../helm/files/*alerts.yaml]
tests:
  - name: one product misses the deadline, and closes ten minutes later
    interval: 1m
    input_series:
      - series: strikelister_verdict{job="strikelister", instance="a", product="ZC", reason="late"}
        values: 0x9 1x9 0x9
      - series: strikelister_verdict{job="strikelister", instance="a", product="GF", reason="late"}
        values: "0x29"
      - series: strikelister_verdict{job="staging", instance="b", product="GF", reason="late"}
        values: 1x29
    alert_rule_test:
      - {alertname: StrikelisterTomorrowNotReady, eval_time: 9m}
      - alertname: StrikelisterTomorrowNotReady
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: critical, product: ZC}
            exp_annotations:
              summary: "ZC: the next open's strikes are not complete, and the deadline has passed."
              runbook_url: docs/runbook.md#strikelistertomorrownotready
      - {alertname: StrikelisterTomorrowNotReady, eval_time: 20m}

  - name: a price to review pages on arrival
    interval: 1m
    input_series:
      - series: strikelister_verdict{job="strikelister", instance="a", product="ZC", reason="review"}
        values: 0x9 1x9 0x9
      - series: strikelister_verdict{job="strikelister", instance="a", product="GF", reason="open"}
        values: 1x29
    alert_rule_test:
      - {alertname: StrikelisterPriceToReview, eval_time: 9m}
      - alertname: StrikelisterPriceToReview
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: critical, product: ZC}
            exp_annotations:
              summary: "ZC: a price looks wrong, and the next open's list is not sound until a person has judged it."
              runbook_url: docs/runbook.md#strikelisterpricetoreview
      - {alertname: StrikelisterPriceToReview, eval_time: 20m}

  - name: boards that stop are missed, even after a failover
    interval: 1m
    input_series:
      - series: strikelister_boards_kept{job="strikelister", instance="a", partition="0"}
        values: 1x9 stale
      - series: strikelister_boards_kept{job="strikelister", instance="b", partition="0"}
        values: _x10 0x9 1x9
      - series: strikelister_boards_kept{job="strikelister", instance="b", partition="1"}
        values: 1x29
    alert_rule_test:
      - {alertname: StrikelisterBoardsStopped, eval_time: 12m}
      - alertname: StrikelisterBoardsStopped
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: warning, partition: "0"}
            exp_annotations:
              summary: "Partition 0: a board cannot be written, so its readers miss new strikes."
              runbook_url: docs/runbook.md#strikelisterboardsstopped
      - {alertname: StrikelisterBoardsStopped, eval_time: 21m}

  - name: a missing settlement and a day without trades, but not a settlement that is only late
    interval: 1m
    input_series:
      - series: strikelister_verdict{job="strikelister", instance="a", product="ZC", reason="missing"}
        values: 0x9 1x9 0x9
      - series: strikelister_verdict{job="strikelister", instance="a", product="ZW", reason="missing"}
        values: 0x9 1x2 0x16
      - series: strikelister_verdict{job="strikelister", instance="a", product="GF", reason="untraded"}
        values: 0x9 1x9 0x9
    alert_rule_test:
      - {alertname: StrikelisterSettlementMissing, eval_time: 12m}
      - alertname: StrikelisterSettlementMissing
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: critical, product: ZC}
            exp_annotations:
              summary: "ZC: the day closed without a settlement, so strikes may be missing."
              runbook_url: docs/runbook.md#strikelistersettlementmissing
      - {alertname: StrikelisterSettlementMissing, eval_time: 20m}
      - alertname: StrikelisterDayWithoutTrades
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: critical, product: GF}
            exp_annotations:
              summary: "GF: the day closed with no trade or quote, so strikes may be missing."
              runbook_url: docs/runbook.md#strikelisterdaywithouttrades
      - {alertname: StrikelisterDayWithoutTrades, eval_time: 20m}

  - name: silence counts only in trading hours
    interval: 1m
    input_series:
      # Ticks until 10m, and then none.
      - series: strikelister_last_tick_timestamp_seconds{job="strikelister", instance="a", product="ZC"}
        values: 0+60x10 600x39
      - series: strikelister_in_session{job="strikelister", instance="a", product="ZC"}
        values: 1x39 0x10
      # Opens at 18m after a silent night; the first tick comes at 22m.
      - series: strikelister_last_tick_timestamp_seconds{job="strikelister", instance="a", product="GF"}
        values: 0x21 1320+60x28
      - series: strikelister_in_session{job="strikelister", instance="a", product="GF"}
        values: 0x17 1x32
      # A holiday.
      - series: strikelister_last_tick_timestamp_seconds{job="strikelister", instance="a", product="KE"}
        values: "0x40"
      - series: strikelister_in_session{job="strikelister", instance="a", product="KE"}
        values: "0x40"
    alert_rule_test:
      - {alertname: StrikelisterFeedSilent, eval_time: 21m}
      - {alertname: StrikelisterFeedSilent, eval_time: 29m}
      - alertname: StrikelisterFeedSilent
        eval_time: 31m
        exp_alerts:
          - exp_labels: {severity: warning, product: ZC}
            exp_annotations:
              summary: "ZC: the market is open, but no tick has come for 21m 0s."
              runbook_url: docs/runbook.md#strikelisterfeedsilent
      - {alertname: StrikelisterFeedSilent, eval_time: 40m}

  - name: a price at the end of a ladder, but not one near it, nor a slip that is soon busted
    interval: 1m
    input_series:
      - series: strikelister_ladder_edge_strikes{job="strikelister", instance="a", product="GF"}
        values: 8 5 2 0x6 3x9
      - series: strikelister_ladder_edge_strikes{job="strikelister", instance="a", product="ZC"}
        values: 1x4 0 1x13
    alert_rule_test:
      - {alertname: StrikelisterLadderAtEdge, eval_time: 4m}
      - alertname: StrikelisterLadderAtEdge
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical, product: GF}
            exp_annotations:
              summary: "GF: a price has reached the end of a series' ladder, so no strike trades beyond it."
              runbook_url: docs/runbook.md#strikelisterladderatedge
      - {alertname: StrikelisterLadderAtEdge, eval_time: 10m}

  - name: a daemon that stays behind, but not one that soon catches up
    interval: 1m
    input_series:
      - series: strikelister_verdict{job="strikelister", instance="a", product="ZC", reason="behind"}
        values: 0x4 1x9 0x9
      - series: strikelister_verdict{job="strikelister", instance="a", product="GF", reason="behind"}
        values: 0x4 1x2 0x16
    alert_rule_test:
      - {alertname: StrikelisterLagGrowing, eval_time: 8m}
      - alertname: StrikelisterLagGrowing
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: warning, product: ZC}
            exp_annotations:
              summary: "ZC: the daemon is behind on the ticks or a feed, so prices lie unread."
              runbook_url: docs/runbook.md#strikelisterlaggrowing
      - {alertname: StrikelisterLagGrowing, eval_time: 15m}

  - name: quotes do not mask dead trades, and settlements are missed only after the close
    interval: 1m
    input_series:
      - series: strikelister_feed_last_price_timestamp_seconds{job="strikelister", instance="a", topic="trades", kind="ticks"}
        values: "0x60"
      - series: strikelister_feed_last_price_timestamp_seconds{job="strikelister", instance="a", topic="quotes", kind="ticks"}
        values: 0+60x60
      - series: strikelister_feed_last_price_timestamp_seconds{job="strikelister", instance="a", topic="settlements", kind="settlements"}
        values: -83400x60
      - series: strikelister_in_session{job="strikelister", instance="a", product="ZC"}
        values: 1x39 0x20
      - series: strikelister_in_session{job="strikelister", instance="a", product="GF"}
        values: 0x24 1x14 0x20
      - series: strikelister_verdict{job="strikelister", instance="a", product="ZC", reason="missing"}
        values: 0x44 1x15
    alert_rule_test:
      - {alertname: StrikelisterFeedTopicSilent, eval_time: 24m}
      - alertname: StrikelisterFeedTopicSilent
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: warning, topic: trades}
            exp_annotations:
              summary: "trades: this feed has brought none of our prices for 30m 0s."
              runbook_url: docs/runbook.md#strikelisterfeedtopicsilent
      - {alertname: StrikelisterFeedTopicSilent, eval_time: 44m}
      - alertname: StrikelisterFeedTopicSilent
        eval_time: 50m
        exp_alerts:
          - exp_labels: {severity: warning, topic: settlements}
            exp_annotations:
              summary: "settlements: this feed has brought none of our prices for 1d 0h 0m 0s."
              runbook_url: docs/runbook.md#strikelisterfeedtopicsilent

  - name: a feed that is deleted and made anew, and one that aged out before a new replica was scraped
    interval: 1m
    input_series:
      - series: strikelister_feed_partitions{job="strikelister", instance="a", topic="trades"}
        values: 12x69 0x4 12x70
      - series: strikelister_feed_lost_total{job="strikelister", instance="a", topic="trades"}
        values: "0x145"
      - series: strikelister_feed_restarts_total{job="strikelister", instance="a", topic="trades"}
        values: 0x74 1x70
      - series: strikelister_feed_lost_total{job="strikelister", instance="b", topic="quotes"}
        values: _x5 900x140
      - series: strikelister_feed_restarts_total{job="strikelister", instance="b", topic="quotes"}
        values: _x5 0x140
    alert_rule_test:
      - {alertname: StrikelisterFeedBroken, eval_time: 4m}
      - alertname: StrikelisterFeedBroken
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical, topic: quotes}
            exp_annotations:
              summary: "quotes: this feed is missing, was made anew, or lost records unread."
              runbook_url: docs/runbook.md#strikelisterfeedbroken
      - alertname: StrikelisterFeedBroken
        eval_time: 71m
        exp_alerts:
          - exp_labels: {severity: critical, topic: trades}
            exp_annotations:
              summary: "trades: this feed is missing, was made anew, or lost records unread."
              runbook_url: docs/runbook.md#strikelisterfeedbroken
      - alertname: StrikelisterFeedBroken
        eval_time: 80m
        exp_alerts:
          - exp_labels: {severity: critical, topic: trades}
            exp_annotations:
              summary: "trades: this feed is missing, was made anew, or lost records unread."
              runbook_url: docs/runbook.md#strikelisterfeedbroken
      - {alertname: StrikelisterFeedBroken, eval_time: 140m}

  - name: the page loses Kafka, recovers, and is gone
    interval: 1m
    input_series:
      - series: strikelister_web_age_seconds{job="strikelister-serve", instance="a"}
        values: 1x4 61+60x4 1x4 stale
    alert_rule_test:
      - {alertname: StrikelisterServeStale, eval_time: 4m}
      - alertname: StrikelisterServeStale
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: "The page and the API are down or out of date, so nobody can take the list from them."
              runbook_url: docs/runbook.md#strikelisterservestale
      - {alertname: StrikelisterServeStale, eval_time: 12m}
      - alertname: StrikelisterServeStale
        eval_time: 18m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: "The page and the API are down or out of date, so nobody can take the list from them."
              runbook_url: docs/runbook.md#strikelisterservestale

  - name: one dead letter, and one counted before a new replica's first scrape
    interval: 1m
    input_series:
      - series: strikelister_refusals_total{job="strikelister", instance="a", reason="malformed"}
        values: 0x19 1x29 stale _x9 1x30  # scrapes fail for a while, which is no new refusal
      - series: strikelister_refusals_total{job="strikelister", instance="b", reason="too_old"}
        values: _x20 3x70
      - series: strikelister_refusals_total{job="strikelister", instance="b", reason="tombstone"}
        values: _x20 0x70
    alert_rule_test:
      - {alertname: StrikelisterDeadLetters, eval_time: 19m}
      - alertname: StrikelisterDeadLetters
        eval_time: 21m
        exp_alerts:
          - exp_labels: {severity: warning, reason: malformed}
            exp_annotations:
              summary: Records were refused as malformed in the last 15 minutes.
              runbook_url: &letters docs/runbook.md#strikelisterdeadletters
          - exp_labels: {severity: warning, reason: too_old}
            exp_annotations:
              summary: Records were refused as too_old in the last 15 minutes.
              runbook_url: *letters
      - {alertname: StrikelisterDeadLetters, eval_time: 37m}
      - {alertname: StrikelisterDeadLetters, eval_time: 70m}

  - name: open interest in an unlisted strike, on an old replica and on a new one
    interval: 1m
    input_series:
      - series: strikelister_unlisted_open_interest_total{job="strikelister", instance="a", product="ZC"}
        values: 0x19 1x80
      - series: strikelister_unlisted_open_interest_total{job="strikelister", instance="b", product="ZW"}
        values: _x20 2x80
      - series: strikelister_unlisted_open_interest_total{job="strikelister", instance="b", product="GF"}
        values: _x20 0x80
    alert_rule_test:
      - {alertname: StrikelisterUnlistedOpenInterest, eval_time: 19m}
      - alertname: StrikelisterUnlistedOpenInterest
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: critical, product: ZC}
            exp_annotations:
              summary: "ZC: open interest was reported in a strike that was not listed."
              runbook_url: &interest docs/runbook.md#strikelisterunlistedopeninterest
          - exp_labels: {severity: critical, product: ZW}
            exp_annotations:
              summary: "ZW: open interest was reported in a strike that was not listed."
              runbook_url: *interest
      - {alertname: StrikelisterUnlistedOpenInterest, eval_time: 82m}

  - name: one replica goes, the other loses Kafka, recovers, and goes too
    interval: 1m
    input_series:
      - series: strikelister_ready{job="strikelister", instance="a"}
        values: 1x4 stale
      - series: strikelister_ready{job="strikelister", instance="b"}
        values: 1x9 0x4 1x4 stale
      - series: strikelister_ready{job="staging", instance="c"}
        values: 1x30
    alert_rule_test:
      - {alertname: StrikelisterNobodyRunning, eval_time: 9m}
      - {alertname: StrikelisterNobodyRunning, eval_time: 11m}
      - alertname: StrikelisterNobodyRunning
        eval_time: 12m
        exp_alerts: &nobody
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: No replica is ready, so no strikes are being listed.
              runbook_url: docs/runbook.md#strikelisternobodyrunning
      - {alertname: StrikelisterNobodyRunning, eval_time: 15m}
      - {alertname: StrikelisterNobodyRunning, eval_time: 22m, exp_alerts: *nobody}

  - name: a product is handed over, then has no owner, and then no replica is ready
    interval: 1m
    input_series:
      - series: strikelister_ready{job="strikelister", instance="b"}
        values: 1x19 0x10
      - series: strikelister_strikes_added_total{job="strikelister", instance="b", product="ZC"}
        values: "0x30"
      - series: strikelister_strikes_added_total{job="strikelister", instance="b", product="GF"}
        values: "0x30"
      - series: strikelister_in_session{job="strikelister", instance="a", product="ZC"}
        values: 0x4 stale
      - series: strikelister_in_session{job="strikelister", instance="b", product="ZC"}
        values: _x6 0x3 stale
      - series: strikelister_in_session{job="strikelister", instance="b", product="GF"}
        values: 0x19 stale
    alert_rule_test:
      - {alertname: StrikelisterProductUnattended, eval_time: 5m}
      - {alertname: StrikelisterProductUnattended, eval_time: 9m}
      - alertname: StrikelisterProductUnattended
        eval_time: 13m
        exp_alerts:
          - exp_labels: {severity: critical, product: ZC}
            exp_annotations:
              summary: "ZC: replicas are running, but none is working on this product."
              runbook_url: docs/runbook.md#strikelisterproductunattended
      - {alertname: StrikelisterProductUnattended, eval_time: 28m}

  - name: withdrawals after the open, on a replica that ran on and on one that has just started
    interval: 1m
    input_series:
      - series: strikelister_strikes_withdrawn_after_open_total{job="strikelister", instance="a", product="ZC"}
        values: 0x19 12x80
      - series: strikelister_strikes_withdrawn_after_open_total{job="strikelister", instance="b", product="ZW"}
        values: _x20 2x80
      - series: strikelister_strikes_withdrawn_after_open_total{job="strikelister", instance="b", product="GF"}
        values: _x20 0x80
    alert_rule_test:
      - {alertname: StrikelisterWithdrawnAfterOpen, eval_time: 19m}
      - alertname: StrikelisterWithdrawnAfterOpen
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: critical, product: ZC}
            exp_annotations:
              summary: "ZC: strikes were withdrawn after they had opened, so someone may hold them."
              runbook_url: &withdrawn docs/runbook.md#strikelisterwithdrawnafteropen
          - exp_labels: {severity: critical, product: ZW}
            exp_annotations:
              summary: "ZW: strikes were withdrawn after they had opened, so someone may hold them."
              runbook_url: *withdrawn
      - {alertname: StrikelisterWithdrawnAfterOpen, eval_time: 82m}

  - name: one partition of two is parked, and then mended
    interval: 1m
    input_series:
      - series: strikelister_partition_parked{job="strikelister", instance="a", partition="0"}
        values: "0x20"
      - series: strikelister_partition_parked{job="strikelister", instance="a", partition="1"}
        values: 0x4 1x9 0x5
    alert_rule_test:
      - alertname: StrikelisterPartitionParked
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical, partition: "1"}
            exp_annotations:
              summary: "Partition 1: work has stopped until a person acts, so its products get no strikes."
              runbook_url: docs/runbook.md#strikelisterpartitionparked
      - {alertname: StrikelisterPartitionParked, eval_time: 15m}

  - name: ticks found deleted before a new replica's first scrape
    interval: 1m
    input_series:
      - series: strikelister_ticks_deleted_unread_total{job="strikelister", instance="a"}
        values: "0x90"
      - series: strikelister_ticks_deleted_unread_total{job="strikelister", instance="b"}
        values: _x10 500x80
    alert_rule_test:
      - {alertname: StrikelisterTicksDeletedUnread, eval_time: 9m}
      - alertname: StrikelisterTicksDeletedUnread
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: Kafka deleted ticks before the daemon had read any, so strikes may be missing.
              runbook_url: docs/runbook.md#strikelisterticksdeletedunread
      - {alertname: StrikelisterTicksDeletedUnread, eval_time: 72m}

  - name: a rollout that finishes, and one that does not
    interval: 1m
    input_series:
      - series: strikelister_superseded{job="strikelister", instance="a"}
        values: 0x4 1x2 stale
      - series: strikelister_superseded{job="strikelister", instance="b"}
        values: 0x19 1x20
    alert_rule_test:
      - {alertname: StrikelisterReplicaSuperseded, eval_time: 25m}
      - alertname: StrikelisterReplicaSuperseded
        eval_time: 36m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: A replica with older rules has stepped aside, and its rollout has not finished.
              runbook_url: docs/runbook.md#strikelisterreplicasuperseded

  - name: too few copies, as two replicas see it, but not a broker that restarts
    interval: 1m
    input_series:
      - series: strikelister_topic_risk{job="strikelister", instance="a", topic="state", risk="few_copies"}
        values: 1x19 stale
      - series: strikelister_topic_risk{job="strikelister", instance="b", topic="state", risk="few_copies"}
        values: 1x19 stale
      - series: strikelister_topic_risk{job="strikelister", instance="a", topic="ticks", risk="out_of_sync"}
        values: _x10 1x8 stale
    alert_rule_test:
      - alertname: StrikelisterTopicAtRisk
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: warning, topic: state, risk: few_copies}
            exp_annotations:
              summary: "state could lose records: few_copies."
              runbook_url: docs/runbook.md#strikelistertopicatrisk
      - {alertname: StrikelisterTopicAtRisk, eval_time: 21m}

  - name: the mirror catches up quickly, then slowly, then loses a broker, and then is gone
    interval: 1m
    input_series:
      - series: strikelister_mirror_ready{job="strikelister-mqtt-mirror", instance="a"}
        values: 1x29 0x14 1x4 stale
      - series: strikelister_mirror_lag_records{job="strikelister-mqtt-mirror", instance="a"}
        values: 900x4 0x4 9000-500x14 0x24 stale
    alert_rule_test:
      - {alertname: StrikelisterMirrorBehind, eval_time: 12m}
      - alertname: StrikelisterMirrorBehind
        eval_time: 21m
        exp_alerts: &mirror
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: The MQTT mirror is down or behind, so the ladders in MQTT may be out of date.
              runbook_url: docs/runbook.md#strikelistermirrorbehind
      - {alertname: StrikelisterMirrorBehind, eval_time: 26m}
      - {alertname: StrikelisterMirrorBehind, eval_time: 41m, exp_alerts: *mirror}
      - {alertname: StrikelisterMirrorBehind, eval_time: 46m}
      - {alertname: StrikelisterMirrorBehind, eval_time: 61m, exp_alerts: *mirror}

  - name: a topic, a rule file or a clock goes wrong, and is put right
    interval: 1m
    input_series:
      - series: strikelister_topic_risk{job="strikelister", instance="a", topic="strikelister.listings", risk="wrong_setting"}
        values: _x9 1x19 stale
      - series: strikelister_listings_lost{job="strikelister", instance="a", product="ZC"}
        values: 0x9 1x9 0x9
      - series: strikelister_state_rewrites_total{job="strikelister", instance="a"}
        values: 0x69 1x69
      - series: strikelister_foreign_state_keys{job="strikelister", instance="a", partition="0"}
        values: 0x9 2x9 0x9
      - series: strikelister_product_without_rules{job="strikelister", instance="a", product="GF"}
        values: _x9 1x9 0x9
      - series: strikelister_clock_error_seconds{job="strikelister", instance="a", partition="0"}
        values: 0x9 -900x9 0x9
    alert_rule_test:
      - {alertname: StrikelisterTopicAtRisk, eval_time: 28m}
      - alertname: StrikelisterTopicBroken
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: critical, topic: "strikelister.listings", risk: "wrong_setting"}
            exp_annotations:
              summary: "strikelister.listings is losing records: wrong_setting."
              runbook_url: docs/runbook.md#strikelistertopicbroken
      - {alertname: StrikelisterTopicBroken, eval_time: 31m}
      - alertname: StrikelisterListingsLost
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: critical, product: "ZC"}
            exp_annotations:
              summary: "ZC: the listings topic has lost records, so a reader that starts now cannot follow it."
              runbook_url: docs/runbook.md#strikelisterlistingslost
      - {alertname: StrikelisterListingsLost, eval_time: 20m}
      - alertname: StrikelisterStateRewritten
        eval_time: 71m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: "The state topic was made anew, and the books have been written to it again."
              runbook_url: docs/runbook.md#strikelisterstaterewritten
      - {alertname: StrikelisterStateRewritten, eval_time: 135m}
      - alertname: StrikelisterForeignStateKeys
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, partition: "0"}
            exp_annotations:
              summary: "Partition 0: something else has written to the state topic."
              runbook_url: docs/runbook.md#strikelisterforeignstatekeys
      - {alertname: StrikelisterForeignStateKeys, eval_time: 20m}
      - alertname: StrikelisterProductWithoutRules
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: critical, product: "GF"}
            exp_annotations:
              summary: "GF: its rule file is gone, so its ticks are skipped and it gets no strikes."
              runbook_url: docs/runbook.md#strikelisterproductwithoutrules
      - {alertname: StrikelisterProductWithoutRules, eval_time: 20m}
      - alertname: StrikelisterClockWrong
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: "A replica and Kafka disagree on the time, so the timer closes no day."
              runbook_url: docs/runbook.md#strikelisterclockwrong
      - {alertname: StrikelisterClockWrong, eval_time: 20m}
