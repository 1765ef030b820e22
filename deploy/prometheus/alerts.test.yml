# promtool test rules deploy/prometheus/alerts.test.yml
# Each case has the fault and its harmless neighbour. A check with no exp_alerts expects silence.
rule_files: [alerts.yml]
evaluation_interval: 5m

tests:
  - name: one windower of two is enough, and a scorer that vanishes is missed
    interval: 1m
    input_series:
      - {series: 'wristflow_ready{agent="windower", instance="a"}', values: 1x30}
      - {series: 'wristflow_ready{agent="windower", instance="b"}', values: 0x30}
      - {series: 'wristflow_ready{agent="scorer", instance="c"}', values: 1x9 stale}
    alert_rule_test:
      - {eval_time: 10m, alertname: WristflowNoWorker}
      - eval_time: 15m
        alertname: WristflowNoWorker
        exp_alerts:
          - exp_labels: {severity: critical, agent: scorer}
            exp_annotations:
              summary: No scorer is ready, so no labels are made.
              runbook: docs/runbook.md#wristflownoworker
      - {eval_time: 5m, alertname: WristflowWorkerNotReady}
      - eval_time: 10m
        alertname: WristflowWorkerNotReady
        exp_alerts:
          - exp_labels: {severity: warning, agent: windower, instance: b}
            exp_annotations:
              summary: The windower at b is not ready.
              runbook: docs/runbook.md#wristflowworkernotready

  - name: a worker that is down or keeps restarting, beside one that was upgraded once
    interval: 1m
    input_series:
      - {series: 'up{job="wristflow", instance="a"}', values: 0x20}
      - {series: 'up{job="wristflow", instance="b"}', values: 1x8 0 0 1x9}
      - {series: 'up{job="other", instance="c"}', values: 0x20}
      - {series: 'process_start_time_seconds{job="wristflow", instance="a"}', values: 1x4 2x4 3x4 4x5}
      - {series: 'process_start_time_seconds{job="wristflow", instance="b"}', values: 1x9 2x10}
    alert_rule_test:
      - eval_time: 10m
        alertname: WristflowWorkerDown
        exp_alerts:
          - exp_labels: {severity: warning, job: wristflow, instance: a}
            exp_annotations:
              summary: a does not answer.
              runbook: docs/runbook.md#wristflowworkerdown
      - eval_time: 20m
        alertname: WristflowWorkerRestarting
        exp_alerts:
          - exp_labels: {severity: warning, job: wristflow, instance: a}
            exp_annotations:
              summary: a restarted 3 times in 30 minutes.
              runbook: docs/runbook.md#wristflowworkerrestarting

  - name: endless rebalances, beside a rolling restart
    interval: 1m
    input_series:
      - {series: 'wristflow_rebalances_total{agent="windower"}', values: 0+1x30}
      - {series: 'wristflow_rebalances_total{agent="scorer"}', values: 0+2x5 10x25}
    alert_rule_test:
      - eval_time: 25m
        alertname: WristflowRebalancing
        exp_alerts:
          - exp_labels: {severity: warning, agent: windower}
            exp_annotations:
              summary: The windowers keep passing partitions around.
              runbook: docs/runbook.md#wristflowrebalancing

  - name: slow checkpoints, beside quick ones
    interval: 1m
    input_series:
      - {series: 'wristflow_checkpoint_seconds_bucket{agent="windower", le="10.0"}', values: 0+5x30}
      - {series: 'wristflow_checkpoint_seconds_bucket{agent="windower", le="30.0"}', values: 0+10x30}
      - {series: 'wristflow_checkpoint_seconds_bucket{agent="windower", le="+Inf"}', values: 0+10x30}
      - {series: 'wristflow_checkpoint_seconds_bucket{agent="scorer", le="10.0"}', values: 0+99x30}
      - {series: 'wristflow_checkpoint_seconds_bucket{agent="scorer", le="30.0"}', values: 0+100x30}
      - {series: 'wristflow_checkpoint_seconds_bucket{agent="scorer", le="+Inf"}', values: 0+100x30}
    alert_rule_test:
      - eval_time: 25m
        alertname: WristflowCheckpointsSlow
        exp_alerts:
          - exp_labels: {severity: warning, agent: windower}
            exp_annotations:
              summary: The windower takes over 10 s to make its work durable.
              runbook: docs/runbook.md#wristflowcheckpointsslow

  - name: a stalled worker, beside an idle one and a busy one
    interval: 1m
    input_series:
      - {series: 'wristflow_lag_records{agent="windower", instance="a", partition="0"}', values: 7x20}
      - {series: 'wristflow_records_total{agent="windower", instance="a"}', values: 50x20}
      - {series: 'wristflow_lag_records{agent="windower", instance="b", partition="1"}', values: 0x20}
      - {series: 'wristflow_records_total{agent="windower", instance="b"}', values: 50x20}
      - {series: 'wristflow_lag_records{agent="scorer", instance="a", partition="0"}', values: 7x20}
      - {series: 'wristflow_records_total{agent="scorer", instance="a"}', values: 0+9x20}
    alert_rule_test:
      - eval_time: 15m
        alertname: WristflowStalled
        exp_alerts:
          - exp_labels: {severity: critical, agent: windower, instance: a}
            exp_annotations:
              summary: The windower at a has records waiting and reads none.
              runbook: docs/runbook.md#wristflowstalled

  - name: a growing backlog, beside a larger one that shrinks
    interval: 1m
    input_series:
      - {series: 'wristflow_lag_records{agent="windower", partition="0"}', values: 6000+100x40}
      - {series: 'wristflow_lag_records{agent="windower", partition="1"}', values: 6000x40}
      - {series: 'wristflow_lag_records{agent="scorer", partition="0"}', values: 900000-1000x40}
    alert_rule_test:
      - eval_time: 30m
        alertname: WristflowFallingBehind
        exp_alerts:
          - exp_labels: {severity: warning, agent: windower}
            exp_annotations:
              summary: The windowers' backlog is large and still growing.
              runbook: docs/runbook.md#wristflowfallingbehind

  - name: one slow hour passes, but not every hour
    interval: 5m
    input_series:
      - {series: 'wristflow_label_latency_seconds_bucket{le="60.0"}', values: 0x23 100x47}
      - series: 'wristflow_label_latency_seconds_bucket{le="300.0"}'
        values: &bursts 0x11 100x11 200x11 300x11 400x11 500x11
      - {series: 'wristflow_label_latency_seconds_bucket{le="+Inf"}', values: *bursts}
    alert_rule_test:
      - {eval_time: 115m, alertname: WristflowLabelsSlow}
      - {eval_time: 150m, alertname: WristflowLabelsSlow}
      - eval_time: 275m
        alertname: WristflowLabelsSlow
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: Over 5% of final labels take more than a minute.
              runbook: docs/runbook.md#wristflowlabelsslow

  - name: losses before the first scrape and after it, which are told for an hour
    interval: 5m
    input_series:
      - {series: 'wristflow_expired_records_total{agent="windower"}', values: 500x30}
      - {series: 'wristflow_expired_records_total{agent="scorer"}', values: 0x19 3x10}
      - {series: 'wristflow_dead_letters_total{reason="spec_mismatch"}', values: 500x30}
      - {series: 'wristflow_dead_letters_total{reason="internal_error"}', values: 0x19 1x10}
      - {series: 'wristflow_dead_letters_total{reason="not_json"}', values: 9+1x30}
    alert_rule_test:
      - eval_time: 10m
        alertname: WristflowRecordsExpired
        exp_alerts:
          - exp_labels: {severity: critical, agent: windower}
            exp_annotations:
              summary: Kafka deleted records before the windower read them.
              runbook: docs/runbook.md#wristflowrecordsexpired
      - {eval_time: 90m, alertname: WristflowRecordsExpired}
      - eval_time: 110m
        alertname: WristflowRecordsExpired
        exp_alerts:
          - exp_labels: {severity: critical, agent: scorer}
            exp_annotations:
              summary: Kafka deleted records before the scorer read them.
              runbook: docs/runbook.md#wristflowrecordsexpired
      - eval_time: 10m
        alertname: WristflowGoodRecordsRefused
        exp_alerts:
          - exp_labels: {severity: critical, reason: spec_mismatch}
            exp_annotations:
              summary: Records are refused as spec_mismatch, through no fault of a gateway.
              runbook: docs/runbook.md#wristflowgoodrecordsrefused
      - eval_time: 110m
        alertname: WristflowGoodRecordsRefused
        exp_alerts:
          - exp_labels: {severity: critical, reason: internal_error}
            exp_annotations:
              summary: Records are refused as internal_error, through no fault of a gateway.
              runbook: docs/runbook.md#wristflowgoodrecordsrefused

  - name: a new installation may be silent, but not one that had devices
    interval: 5m
    input_series:
      - {series: 'wristflow_records_total{agent="windower"}', values: 0x29 80x30}
      - {series: 'wristflow_devices{status="silent"}', values: 0x29 4x30}
    alert_rule_test:
      - {eval_time: 145m, alertname: WristflowNoSamples}
      - {eval_time: 250m, alertname: WristflowNoSamples}
      - eval_time: 275m
        alertname: WristflowNoSamples
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: No device has sent anything for two hours.
              runbook: docs/runbook.md#wristflownosamples

  - name: many dead letters of one reason, beside a few of another
    interval: 1m
    input_series:
      - {series: 'wristflow_records_total{agent="windower"}', values: 0+1000x40}
      - {series: 'wristflow_dead_letters_total{agent="windower", reason="bad_time"}', values: 0+50x40}
      - {series: 'wristflow_dead_letters_total{agent="windower", reason="late"}', values: 0+2x40}
    alert_rule_test:
      - eval_time: 30m
        alertname: WristflowManyDeadLetters
        exp_alerts:
          - exp_labels: {severity: warning, agent: windower, reason: bad_time}
            exp_annotations:
              summary: The windower refuses 5% of its records as bad_time.
              runbook: docs/runbook.md#wristflowmanydeadletters

  - name: a partition fills up
    interval: 1m
    input_series:
      - {series: 'wristflow_device_limit_ratio{instance="a"}', values: 0.7x10 0.9x10}
      - {series: 'wristflow_device_limit_ratio{instance="b"}', values: 0.5x21}
    alert_rule_test:
      - {eval_time: 10m, alertname: WristflowNearDeviceLimit}
      - eval_time: 20m
        alertname: WristflowNearDeviceLimit
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: A partition holds 90% of the devices that it may.
              runbook: docs/runbook.md#wristflowneardevicelimit

  - name: a windower may keep an older model with the same features, but scorers must agree
    interval: 5m
    input_series:
      - {series: 'wristflow_model_info{agent="windower", model="m@1", fingerprint="f"}', values: 1x30}
      - {series: 'wristflow_model_info{agent="scorer", model="m@2", fingerprint="f"}', values: 1x30}
      - {series: 'wristflow_model_info{agent="scorer", model="m@3", fingerprint="f"}', values: _x12 1x3 stale}
      - {series: 'wristflow_model_info{agent="scorer", model="m@4", fingerprint="f"}', values: _x22 1x8}
    alert_rule_test:
      - {eval_time: 55m, alertname: WristflowModelsDiffer}
      - {eval_time: 75m, alertname: WristflowModelsDiffer}
      - eval_time: 145m
        alertname: WristflowModelsDiffer
        exp_alerts: &differ
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: The workers do not all run the same model.
              runbook: docs/runbook.md#wristflowmodelsdiffer

  - name: a windower and a scorer with different features
    interval: 5m
    input_series:
      - {series: 'wristflow_model_info{agent="windower", model="m@1", fingerprint="f"}', values: 1x9}
      - {series: 'wristflow_model_info{agent="scorer", model="m@2", fingerprint="g"}', values: 1x9}
    alert_rule_test:
      - {eval_time: 35m, alertname: WristflowModelsDiffer, exp_alerts: *differ}

  - name: drift that lasts a day, beside a windower that reports none
    interval: 5m
    input_series:
      - {series: 'wristflow_state_drift_ratio{instance="scorer"}', values: 0.1x23 0.3x300}
      - {series: 'wristflow_state_drift_ratio{instance="windower"}', values: NaN+0x324}
    alert_rule_test:
      - {eval_time: 25h, alertname: WristflowDrift}
      - eval_time: 26h
        alertname: WristflowDrift
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: The fleet moves unlike the people whom the model learned from.
              runbook: docs/runbook.md#wristflowdrift

  - name: most final windows unknown
    interval: 1h
    input_series:
      - {series: 'wristflow_predictions_total{final="true", label="unknown"}', values: 0+9x12}
      - {series: 'wristflow_predictions_total{final="true", label="office"}', values: 0+1x12}
    alert_rule_test:
      - eval_time: 12h
        alertname: WristflowMostlyUnknown
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: 90% of the last day's windows got no label.
              runbook: docs/runbook.md#wristflowmostlyunknown

  - name: bands that are worn by day alone, and provisional results, are no fault
    interval: 1h
    input_series:
      - {series: 'wristflow_predictions_total{final="true", label="unknown"}', values: 0+6x12}
      - {series: 'wristflow_predictions_total{final="true", label="office"}', values: 0+4x12}
      - {series: 'wristflow_predictions_total{final="false", label="unknown"}', values: 0+99x12}
    alert_rule_test:
      - {eval_time: 12h, alertname: WristflowMostlyUnknown}

  - name: one ingest of two is enough; a bridge that vanishes, or lacks its registry, is not
    interval: 1m
    input_series:
      - {series: 'wristflow_ingest_connected{via="http", to="kafka", instance="a"}', values: 1x30}
      - {series: 'wristflow_ingest_connected{via="http", to="kafka", instance="b"}', values: 0x30}
      - {series: 'wristflow_ingest_connected{via="mqtt", to="kafka", instance="c"}', values: 1x9 stale}
      - {series: 'wristflow_ingest_connected{via="radar", to="kafka", instance="d"}', values: 1x30}
      - {series: 'wristflow_ingest_connected{via="radar", to="registry", instance="d"}', values: 1x9 0x20}
    alert_rule_test:
      - {eval_time: 10m, alertname: WristflowWayInDown}
      - eval_time: 15m
        alertname: WristflowWayInDown
        exp_alerts:
          - exp_labels: {severity: critical, via: mqtt}
            exp_annotations:
              summary: No process can take data by mqtt.
              runbook: docs/runbook.md#wristflowwayindown
          - exp_labels: {severity: critical, via: radar}
            exp_annotations:
              summary: No process can take data by radar.
              runbook: docs/runbook.md#wristflowwayindown

  - name: many refusals and revoked tokens, beside a few
    interval: 1m
    input_series:
      - {series: 'wristflow_ingest_received_total{via="http"}', values: 0+1000x40}
      - {series: 'wristflow_ingest_refused_total{via="http", reason="bad_time"}', values: 0+50x40}
      - {series: 'wristflow_ingest_refused_total{via="http", reason="not_json"}', values: 0+1x40}
      - {series: 'wristflow_ingest_requests_total{status="200"}', values: 0+890x40}
      - {series: 'wristflow_ingest_requests_total{status="401"}', values: 0+100x40}
      - {series: 'wristflow_ingest_requests_total{status="429"}', values: 0+10x40}
    alert_rule_test:
      - eval_time: 30m
        alertname: WristflowSendersRefused
        exp_alerts:
          - exp_labels: {severity: warning, via: http, reason: bad_time}
            exp_annotations:
              summary: Much of what comes by http is refused as bad_time.
              runbook: docs/runbook.md#wristflowsendersrefused
      - eval_time: 30m
        alertname: WristflowRequestsTurnedAway
        exp_alerts:
          - exp_labels: {severity: warning, status: "401"}
            exp_annotations:
              summary: Ingest answers 10% of requests with 401.
              runbook: docs/runbook.md#wristflowrequeststurnedaway

  - name: a RADAR backlog that shrinks and then grows, and a misspelt topic
    interval: 1m
    input_series:
      - {series: 'wristflow_ingest_lag_records', values: 9000000-100000x30 6000000+100000x40}
      - {series: 'wristflow_ingest_missing_topics', values: 1x70}
    alert_rule_test:
      - {eval_time: 25m, alertname: WristflowRadarBehind}
      - {eval_time: 25m, alertname: WristflowRadarTopicMissing}
      - eval_time: 60m
        alertname: WristflowRadarBehind
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: The RADAR bridge's backlog is large and still growing.
              runbook: docs/runbook.md#wristflowradarbehind
      - eval_time: 35m
        alertname: WristflowRadarTopicMissing
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: The RADAR bridge was given a topic that does not exist.
              runbook: docs/runbook.md#wristflowradartopicmissing

  - name: an archive that fills its disk, loses records and vanishes
    interval: 1m
    input_series:
      - {series: 'wristflow_archive_lag_records', values: 0x99 stale}
      - {series: 'wristflow_archive_oldest_waiting_seconds', values: 600x99 stale}
      - {series: 'wristflow_archive_free_bytes', values: 9000000000x69 1000000000x29}
      - {series: 'wristflow_archive_expired_records_total', values: 0x79 5x19}
    alert_rule_test:
      - {eval_time: 65m, alertname: WristflowArchiveDiskLow}
      - {eval_time: 65m, alertname: WristflowArchiveLostRecords}
      - {eval_time: 95m, alertname: WristflowArchiveBehind}
      - eval_time: 80m
        alertname: WristflowArchiveDiskLow
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: The archive's disk has under 5 GB free.
              runbook: docs/runbook.md#wristflowarchivedisklow
      - eval_time: 90m
        alertname: WristflowArchiveLostRecords
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: Kafka deleted records before the archive read them.
              runbook: docs/runbook.md#wristflowarchivelostrecords
      - eval_time: 135m
        alertname: WristflowArchiveBehind
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: The archive is gone, or does not keep up.
              runbook: docs/runbook.md#wristflowarchivebehind

  - name: a warning on many windows, beside one on a few
    interval: 5m
    input_series:
      - {series: 'wristflow_windows_total{final="true"}', values: 0+20x96}
      - {series: 'wristflow_windows_total{final="false"}', values: 0+900x96}
      - {series: 'wristflow_warnings_total{code="no_gravity"}', values: 0+5x96}
      - {series: 'wristflow_warnings_total{code="bursts"}', values: 0+1x96}
    alert_rule_test:
      - eval_time: 8h
        alertname: WristflowSuspectSignal
        exp_alerts:
          - exp_labels: {severity: warning, code: no_gravity}
            exp_annotations:
              summary: 25% of final windows carry the warning no_gravity.
              runbook: docs/runbook.md#wristflowsuspectsignal
