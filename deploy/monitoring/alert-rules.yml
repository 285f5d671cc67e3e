# Whether eigenwatch itself is well. Incidents reach Alertmanager through `eigenwatch alerts`, since most are
# shorter than a scrape interval. Each rule gives one alert for a cluster, a worker or a collector.
groups:
  - name: eigenwatch
    rules:
      - alert: EigenwatchWorkerDown
        expr: up{job="eigenwatch"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Worker {{ $labels.instance }} does not answer."

      - alert: EigenwatchNoWorkers
        expr: absent(up{job="eigenwatch"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "Prometheus finds no worker to scrape."

      # This and EigenwatchClockWrong are also incidents. The rules tell of them where `eigenwatch alerts` does not run.
      - alert: EigenwatchBlind
        expr: max by (cluster) (eigenwatch_blind) == 1
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.cluster }} is blind: no collector sends new slots."

      - alert: EigenwatchCollectorSilent
        expr: |
          max by (cluster, node) (
            eigenwatch_last_report_seconds > 60
            unless eigenwatch_last_report_seconds <= 3 * eigenwatch_slot_seconds
            unless ignoring (state) eigenwatch_state{state="finished"} == 1
          )
          unless on (cluster) eigenwatch_blind == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "The collector of {{ $labels.node }} in {{ $labels.cluster }} last reported {{ $value | humanizeDuration }} ago."

      - alert: EigenwatchClockWrong
        expr: max by (cluster, node) (abs(eigenwatch_clock_offset_seconds))
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "The clock of {{ $labels.node }}'s collector in {{ $labels.cluster }} is {{ $value | humanizeDuration }} off."

      # Five minutes will do for slots of up to a minute, or of unknown length. Longer ones get an hour,
      # and those over 20 minutes a day.
      - alert: EigenwatchFeedStalled
        expr: |
          count by (cluster) (
            (
              (changes(eigenwatch_slot[5m]) + changes(eigenwatch_warm_up_ratio[5m]) == 0
                and eigenwatch_slot offset 5m unless eigenwatch_slot_seconds > 60)
              or (changes(eigenwatch_slot[1h]) + changes(eigenwatch_warm_up_ratio[1h]) == 0
                and eigenwatch_slot offset 1h unless eigenwatch_slot_seconds > 1200)
              or (changes(eigenwatch_slot[1d]) + changes(eigenwatch_warm_up_ratio[1d]) == 0
                and eigenwatch_slot offset 1d)
            )
            and ignoring (state) eigenwatch_state{state!="finished"} == 1
          )
          unless on (cluster) eigenwatch_blind == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value }} nodes of {{ $labels.cluster }} get no further: check the collectors and Kafka."

      - alert: EigenwatchFallingBehind
        expr: |
          max by (cluster) (
            eigenwatch_lag_slots * eigenwatch_slot_seconds > 60
            and eigenwatch_lag_slots > 3
            and ignoring (state) eigenwatch_state{state="judging"} == 1
          )
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Verdicts of {{ $labels.cluster }} are {{ $value | humanizeDuration }} behind its feed."

      - alert: EigenwatchNodesMissing
        expr: max by (cluster) (eigenwatch_cluster_nodes) - max by (cluster) (eigenwatch_members) > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.cluster }} lacks {{ $value }} of its nodes."

      - alert: EigenwatchRegroupingOften
        expr: max by (cluster) (changes(eigenwatch_epoch[15m])) > 5
        labels: {severity: warning}
        annotations:
          summary: "Nodes of {{ $labels.cluster }} keep leaving and joining."

      - alert: EigenwatchRecordsSkipped
        expr: sum by (cluster) (rate(eigenwatch_bad_records_total[5m]) + rate(eigenwatch_late_records_total[5m])) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.cluster }} keeps skipping bad or late records: see the workers' logs."
