# Each alert has an entry in docs/runbook.md and a test in alerts.test.yml.
# critical: labels have stopped, or data is being lost. warning: look at it today.
groups:
  - name: wristflow-workers
    rules:
      - alert: WristflowNoWorker
        expr: |
          label_replace(absent(wristflow_ready{agent="windower"} == 1), "agent", "windower", "", "")
          or
          label_replace(absent(wristflow_ready{agent="scorer"} == 1), "agent", "scorer", "", "")
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No {{ $labels.agent }} is ready, so no labels are made.
          runbook: docs/runbook.md#wristflownoworker

      - alert: WristflowWorkerDown
        expr: up{job="wristflow"} == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} does not answer."
          runbook: docs/runbook.md#wristflowworkerdown

      - alert: WristflowWorkerNotReady
        expr: wristflow_ready == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The {{ $labels.agent }} at {{ $labels.instance }} is not ready.
          runbook: docs/runbook.md#wristflowworkernotready

      - alert: WristflowWorkerRestarting
        expr: changes(process_start_time_seconds{job="wristflow"}[30m]) >= 3
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} restarted {{ $value }} times in 30 minutes."
          runbook: docs/runbook.md#wristflowworkerrestarting

      - alert: WristflowRebalancing
        expr: max by (agent) (increase(wristflow_rebalances_total[10m])) > 5
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The {{ $labels.agent }}s keep passing partitions around.
          runbook: docs/runbook.md#wristflowrebalancing

      - alert: WristflowCheckpointsSlow
        expr: |
          histogram_quantile(0.95,
            sum by (agent, le) (rate(wristflow_checkpoint_seconds_bucket[10m]))) > 10
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The {{ $labels.agent }} takes over 10 s to make its work durable.
          runbook: docs/runbook.md#wristflowcheckpointsslow

  - name: wristflow-stream
    rules:
      - alert: WristflowStalled
        expr: |
          sum by (agent, instance) (wristflow_lag_records) > 0
          and on (agent, instance) rate(wristflow_records_total[5m]) == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: The {{ $labels.agent }} at {{ $labels.instance }} has records waiting and reads none.
          runbook: docs/runbook.md#wristflowstalled

      # A backlog that is being worked off is normal: bands sync days of data at once.
      - alert: WristflowFallingBehind
        expr: |
          sum by (agent) (wristflow_lag_records) > 10000
          and deriv(sum by (agent) (wristflow_lag_records)[10m:30s]) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The {{ $labels.agent }}s' backlog is large and still growing.
          runbook: docs/runbook.md#wristflowfallingbehind

      # Final labels come in a burst at each window's end, so the range must span a window.
      - alert: WristflowLabelsSlow
        expr: |
          histogram_quantile(0.95,
            sum by (le) (rate(wristflow_label_latency_seconds_bucket[1h]))) > 60
        for: 90m
        labels: {severity: warning}
        annotations:
          summary: Over 5% of final labels take more than a minute.
          runbook: docs/runbook.md#wristflowlabelsslow

      # A worker finds the gap as it starts, often before its first scrape: hence the second half.
      - alert: WristflowRecordsExpired
        expr: |
          sum by (agent) (
            increase(wristflow_expired_records_total[1h]) > 0
            or (wristflow_expired_records_total > 0
                unless last_over_time(wristflow_expired_records_total[5m] offset 1h))
          )
        labels: {severity: critical}
        annotations:
          summary: Kafka deleted records before the {{ $labels.agent }} read them.
          runbook: docs/runbook.md#wristflowrecordsexpired

      - alert: WristflowNoSamples
        expr: |
          sum(rate(wristflow_records_total{agent="windower"}[30m])) == 0
          and sum(wristflow_devices) > 0
        for: 90m
        labels: {severity: warning}
        annotations:
          summary: No device has sent anything for two hours.
          runbook: docs/runbook.md#wristflownosamples

      - alert: WristflowManyDeadLetters
        expr: |
          sum by (agent, reason) (rate(wristflow_dead_letters_total[15m]))
          / on (agent) group_left sum by (agent) (rate(wristflow_records_total[15m])) > 0.01
        for: 20m
        labels: {severity: warning}
        annotations:
          summary: >-
            The {{ $labels.agent }} refuses {{ $value | humanizePercentage }} of its records
            as {{ $labels.reason }}.
          runbook: docs/runbook.md#wristflowmanydeadletters

      - alert: WristflowGoodRecordsRefused
        expr: |
          sum by (reason) (
            increase(wristflow_dead_letters_total{reason=~"internal_error|spec_mismatch|too_many_devices"}[1h]) > 0
            or (wristflow_dead_letters_total{reason=~"internal_error|spec_mismatch|too_many_devices"} > 0
                unless last_over_time(wristflow_dead_letters_total[5m] offset 1h))
          )
        labels: {severity: critical}
        annotations:
          summary: Records are refused as {{ $labels.reason }}, through no fault of a gateway.
          runbook: docs/runbook.md#wristflowgoodrecordsrefused

      - alert: WristflowNearDeviceLimit
        expr: max(wristflow_device_limit_ratio) > 0.8
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: A partition holds {{ $value | humanizePercentage }} of the devices that it may.
          runbook: docs/runbook.md#wristflowneardevicelimit

  - name: wristflow-ways-in
    rules:
      # Each is optional, so one is missed only if it has run in the last day.
      - alert: WristflowWayInDown
        expr: |
          count by (via) (last_over_time(wristflow_ingest_connected[1d]))
          unless on (via) min by (via, instance) (wristflow_ingest_connected) == 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No process can take data by {{ $labels.via }}.
          runbook: docs/runbook.md#wristflowwayindown

      - alert: WristflowSendersRefused
        expr: |
          sum by (via, reason) (rate(wristflow_ingest_refused_total[15m]))
          / on (via) group_left sum by (via) (rate(wristflow_ingest_received_total[15m])) > 0.01
        for: 20m
        labels: {severity: warning}
        annotations:
          summary: Much of what comes by {{ $labels.via }} is refused as {{ $labels.reason }}.
          runbook: docs/runbook.md#wristflowsendersrefused

      - alert: WristflowRequestsTurnedAway
        expr: |
          sum by (status) (rate(wristflow_ingest_requests_total{status=~"401|408|429|503"}[15m]))
          / ignoring (status) group_left sum(rate(wristflow_ingest_requests_total[15m])) > 0.05
        for: 20m
        labels: {severity: warning}
        annotations:
          summary: Ingest answers {{ $value | humanizePercentage }} of requests with {{ $labels.status }}.
          runbook: docs/runbook.md#wristflowrequeststurnedaway

      - alert: WristflowRadarBehind
        expr: |
          sum(wristflow_ingest_lag_records) > 1000000
          and deriv(sum(wristflow_ingest_lag_records)[10m:30s]) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The RADAR bridge's backlog is large and still growing.
          runbook: docs/runbook.md#wristflowradarbehind

      - alert: WristflowRadarTopicMissing
        expr: max(wristflow_ingest_missing_topics) > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: The RADAR bridge was given a topic that does not exist.
          runbook: docs/runbook.md#wristflowradartopicmissing

  - name: wristflow-archive
    rules:
      - alert: WristflowArchiveBehind
        expr: |
          max(wristflow_archive_oldest_waiting_seconds) > 3600
          or (max(last_over_time(wristflow_archive_lag_records[14d])) unless max(wristflow_archive_lag_records))
          or (max(wristflow_archive_lag_records) > 10000 and deriv(max(wristflow_archive_lag_records)[10m:30s]) > 0)
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: The archive is gone, or does not keep up.
          runbook: docs/runbook.md#wristflowarchivebehind

      - alert: WristflowArchiveDiskLow
        expr: min(wristflow_archive_free_bytes) < 5e9
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The archive's disk has under 5 GB free.
          runbook: docs/runbook.md#wristflowarchivedisklow

      - alert: WristflowArchiveLostRecords
        expr: |
          sum(
            increase(wristflow_archive_expired_records_total[1h]) > 0
            or (wristflow_archive_expired_records_total > 0
                unless last_over_time(wristflow_archive_expired_records_total[5m] offset 1h))
          )
        labels: {severity: critical}
        annotations:
          summary: Kafka deleted records before the archive read them.
          runbook: docs/runbook.md#wristflowarchivelostrecords

  - name: wristflow-model
    rules:
      - alert: WristflowModelsDiffer
        expr: |
          count(count by (fingerprint) (wristflow_model_info)) > 1
          or count(count by (model) (wristflow_model_info{agent="scorer"})) > 1
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: The workers do not all run the same model.
          runbook: docs/runbook.md#wristflowmodelsdiffer

      - alert: WristflowDrift
        expr: max(wristflow_state_drift_ratio >= 0) > 0.2
        for: 1d
        labels: {severity: warning}
        annotations:
          summary: The fleet moves unlike the people whom the model learned from.
          runbook: docs/runbook.md#wristflowdrift

      - alert: WristflowMostlyUnknown
        expr: |
          sum(increase(wristflow_predictions_total{final="true", label="unknown"}[1d]))
          / (sum(increase(wristflow_predictions_total{final="true"}[1d])) > 20) > 0.75
        for: 6h
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of the last day's windows got no label."
          runbook: docs/runbook.md#wristflowmostlyunknown

      - alert: WristflowSuspectSignal
        expr: |
          sum by (code) (increase(wristflow_warnings_total[6h]))
          / ignoring (code) group_left () (sum(increase(wristflow_windows_total{final="true"}[6h])) > 5) > 0.1
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of final windows carry the warning {{ $labels.code }}."
          runbook: docs/runbook.md#wristflowsuspectsignal
