# promtool test rules tests/alerts/alert-rules.test.yml
rule_files: [../../deploy/monitoring/alert-rules.yml]
evaluation_interval: 1m
tests:
  - name: a worker is down only after more than one failed scrape
    interval: 1m
    input_series:
      - {series: 'up{job="eigenwatch", instance="a"}', values: 1 0 1 0 0 0}
      - {series: 'up{job="other", instance="b"}', values: 0x5}
    alert_rule_test:
      - {eval_time: 1m, alertname: EigenwatchWorkerDown}
      - {eval_time: 5m, alertname: EigenwatchNoWorkers}
      - eval_time: 5m
        alertname: EigenwatchWorkerDown
        exp_alerts:
          - exp_labels: {job: eigenwatch, instance: a, severity: critical}
            exp_annotations: {summary: Worker a does not answer.}
      - eval_time: 15m
        alertname: EigenwatchNoWorkers
        exp_alerts:
          - exp_labels: {job: eigenwatch, severity: critical}
            exp_annotations: {summary: Prometheus finds no worker to scrape.}

  - name: a feed stalls unless it moves, warms up, has ended, has long slots or is known to be blind
    interval: 1m
    input_series:
      - {series: 'eigenwatch_slot{cluster="stalled"}', values: 7x70}
      - {series: 'eigenwatch_slot{cluster="moving"}', values: 0+1x70}
      - {series: 'eigenwatch_slot{cluster="warming"}', values: 0x70}
      - {series: 'eigenwatch_slot{cluster="ended"}', values: 7x70}
      - {series: 'eigenwatch_slot{cluster="slow"}', values: 7x70}
      - {series: 'eigenwatch_slot_seconds{cluster="slow"}', values: 300x70}
      - {series: 'eigenwatch_blind{cluster="stalled"}', values: 0x70}
      - {series: 'eigenwatch_blind{cluster="blind"}', values: 1x70}
      - {series: 'eigenwatch_slot{cluster="blind"}', values: 7x70}
      - {series: 'eigenwatch_warm_up_ratio{cluster="blind"}', values: 1x70}
      - {series: 'eigenwatch_state{cluster="blind", state="judging"}', values: 1x70}
      - {series: 'eigenwatch_warm_up_ratio{cluster="stalled"}', values: 1x70}
      - {series: 'eigenwatch_warm_up_ratio{cluster="moving"}', values: 1x70}
      - {series: 'eigenwatch_warm_up_ratio{cluster="warming"}', values: 0+0.01x70}
      - {series: 'eigenwatch_warm_up_ratio{cluster="ended"}', values: 1x70}
      - {series: 'eigenwatch_warm_up_ratio{cluster="slow"}', values: 1x70}
      - {series: 'eigenwatch_state{cluster="stalled", state="judging"}', values: 1x70}
      - {series: 'eigenwatch_state{cluster="moving", state="judging"}', values: 1x70}
      - {series: 'eigenwatch_state{cluster="warming", state="learning"}', values: 1x70}
      - {series: 'eigenwatch_state{cluster="ended", state="judging"}', values: 0x70}
      - {series: 'eigenwatch_state{cluster="ended", state="finished"}', values: 1x70}
      - {series: 'eigenwatch_state{cluster="slow", state="judging"}', values: 1x70}
    alert_rule_test:
      - {eval_time: 4m, alertname: EigenwatchFeedStalled}
      - eval_time: 20m
        alertname: EigenwatchFeedStalled
        exp_alerts:
          - &stalled
            exp_labels: {cluster: stalled, severity: critical}
            exp_annotations: {summary: "1 nodes of stalled get no further: check the collectors and Kafka."}
      - eval_time: 65m
        alertname: EigenwatchFeedStalled
        exp_alerts:
          - *stalled
          - exp_labels: {cluster: slow, severity: critical}
            exp_annotations: {summary: "1 nodes of slow get no further: check the collectors and Kafka."}

  - name: a blind cluster is one alert, and a collector is named only if it alone is overdue
    interval: 1m
    input_series:
      - {series: 'eigenwatch_blind{cluster="blind", node="a"}', values: 0 1x9}
      - {series: 'eigenwatch_blind{cluster="blind", node="b"}', values: 0 1x9}
      - {series: 'eigenwatch_last_report_seconds{cluster="blind", node="a"}', values: 0+60x10}
      - {series: 'eigenwatch_blind{cluster="c", node="stopped"}', values: 0x10}
      - {series: 'eigenwatch_last_report_seconds{cluster="c", node="stopped"}', values: 0+60x10}
      - {series: 'eigenwatch_last_report_seconds{cluster="c", node="well"}', values: 1x10}
      - {series: 'eigenwatch_state{cluster="c", node="stopped", state="finished"}', values: 0x10}
      - {series: 'eigenwatch_last_report_seconds{cluster="ended", node="a"}', values: 0+60x10}
      - {series: 'eigenwatch_state{cluster="ended", node="a", state="finished"}', values: 1x10}
      - {series: 'eigenwatch_last_report_seconds{cluster="slow", node="a"}', values: 0+60x10}
      - {series: 'eigenwatch_slot_seconds{cluster="slow", node="a"}', values: 120x10}
    alert_rule_test:
      - {eval_time: 0m, alertname: EigenwatchBlind}
      - eval_time: 2m
        alertname: EigenwatchBlind
        exp_alerts:
          - exp_labels: {cluster: blind, severity: critical}
            exp_annotations: {summary: "blind is blind: no collector sends new slots."}
      - eval_time: 5m
        alertname: EigenwatchCollectorSilent
        exp_alerts:
          - exp_labels: {cluster: c, node: stopped, severity: warning}
            exp_annotations: {summary: The collector of stopped in c last reported 5m 0s ago.}
      - eval_time: 8m
        alertname: EigenwatchCollectorSilent
        exp_alerts:
          - exp_labels: {cluster: c, node: stopped, severity: warning}
            exp_annotations: {summary: The collector of stopped in c last reported 8m 0s ago.}
          - exp_labels: {cluster: slow, node: a, severity: warning}
            exp_annotations: {summary: The collector of a in slow last reported 8m 0s ago.}

  - name: a clock is wrong, either way, for as long as its gauge is there
    interval: 1m
    input_series:
      - {series: 'eigenwatch_clock_offset_seconds{cluster="c", node="fast"}', values: 30 30 30 stale}
      - {series: 'eigenwatch_clock_offset_seconds{cluster="c", node="slow"}', values: -90 -90 -90 stale}
    alert_rule_test:
      - eval_time: 2m
        alertname: EigenwatchClockWrong
        exp_alerts:
          - exp_labels: {cluster: c, node: fast, severity: warning}
            exp_annotations: {summary: The clock of fast's collector in c is 30s off.}
          - exp_labels: {cluster: c, node: slow, severity: warning}
            exp_annotations: {summary: The clock of slow's collector in c is 1m 30s off.}
      - {eval_time: 3m, alertname: EigenwatchClockWrong}

  - name: only the ailing cluster is named
    interval: 1m
    input_series:
      - {series: 'eigenwatch_lag_slots{cluster="ill"}', values: 120x15}
      - {series: 'eigenwatch_lag_slots{cluster="well"}', values: 1x15}
      - {series: 'eigenwatch_slot_seconds{cluster="ill"}', values: 1x15}
      - {series: 'eigenwatch_slot_seconds{cluster="well"}', values: 300x15}
      - {series: 'eigenwatch_state{cluster="ill", state="judging"}', values: 1x15}
      - {series: 'eigenwatch_state{cluster="well", state="judging"}', values: 1x15}
      - {series: 'eigenwatch_cluster_nodes{cluster="ill"}', values: 5x15}
      - {series: 'eigenwatch_cluster_nodes{cluster="well"}', values: 5x15}
      - {series: 'eigenwatch_members{cluster="ill"}', values: 3x15}
      - {series: 'eigenwatch_members{cluster="well"}', values: 5x15}
      - {series: 'eigenwatch_epoch{cluster="ill"}', values: 0+1x15}
      - {series: 'eigenwatch_epoch{cluster="well"}', values: 1 2 3x13}
      - {series: 'eigenwatch_bad_records_total{cluster="ill"}', values: 0+1x15}
      - {series: 'eigenwatch_bad_records_total{cluster="well"}', values: 0 1x14}
      - {series: 'eigenwatch_late_records_total{cluster="ill"}', values: 0x15}
      - {series: 'eigenwatch_late_records_total{cluster="well"}', values: 0x15}
    alert_rule_test:
      - eval_time: 15m
        alertname: EigenwatchFallingBehind
        exp_alerts:
          - exp_labels: &ill {cluster: ill, severity: warning}
            exp_annotations: {summary: Verdicts of ill are 2m 0s behind its feed.}
      - eval_time: 15m
        alertname: EigenwatchNodesMissing
        exp_alerts:
          - exp_labels: *ill
            exp_annotations: {summary: ill lacks 2 of its nodes.}
      - eval_time: 15m
        alertname: EigenwatchRegroupingOften
        exp_alerts:
          - exp_labels: *ill
            exp_annotations: {summary: Nodes of ill keep leaving and joining.}
      - eval_time: 15m
        alertname: EigenwatchRecordsSkipped
        exp_alerts:
          - exp_labels: *ill
            exp_annotations: {summary: "ill keeps skipping bad or late records: see the workers' logs."}
