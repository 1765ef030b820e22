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
