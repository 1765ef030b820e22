# Generated from wristflow.messages by `make schemas`. Do not edit.
asyncapi: 3.0.0
info:
  title: wristflow
  version: 0.2.0
  description: |
    Wearable accelerometer samples in, activity labels out.

    A record's key is its device id in UTF-8. A device's home partition is the Java client's (murmur2
    of the key); a record that lands elsewhere is forwarded there. A sample record holds at most
    1,000,000 bytes. Unknown fields are ignored, and subscribers should ignore them too.
defaultContentType: application/json
servers:
  local: {host: '127.0.0.1:9092', protocol: kafka, description: '`wristflow broker`, or Docker Compose''s
      listener for the host.'}
  gateways:
    host: '{address}:9094'
    protocol: kafka-secure
    description: Docker Compose's opt-in listener for other machines, with TLS.
    variables:
      address: {description: The value of GATEWAY_ADDRESS.}
    security:
    - {type: scramSha512}
  ingest:
    host: '{address}'
    protocol: http
    description: '`wristflow ingest`. Its /openapi.json has the parameters and the replies.'
    variables:
      address: {description: Its --host and --port.}
    security:
    - {type: http, scheme: bearer, description: From `wristflow enrol`.}
  mqtt:
    host: '{address}'
    protocol: mqtt
    protocolVersion: '5'
    description: Your broker, to which `wristflow bridge mqtt` subscribes.
    variables:
      address: {description: The host and port of --url.}
  radar:
    host: '{address}'
    protocol: kafka
    description: RADAR-base's Kafka, which `wristflow bridge radar` reads.
    variables:
      address: {description: The value of --source-brokers.}
channels:
  samples:
    address: '{prefix}.samples'
    description: What gateways send, in any order. Resends are harmless.
    parameters:
      prefix: {default: wristflow, description: As --prefix.}
    servers:
    - {$ref: '#/servers/local'}
    - {$ref: '#/servers/gateways'}
    messages:
      even-samples: {$ref: '#/components/messages/even-samples'}
      offset-samples: {$ref: '#/components/messages/offset-samples'}
      single-sample: {$ref: '#/components/messages/single-sample'}
      axis-counts: {$ref: '#/components/messages/axis-counts'}
      magnitude-counts: {$ref: '#/components/messages/magnitude-counts'}
      control-message: {$ref: '#/components/messages/control-message'}
      binary-samples: {$ref: '#/components/messages/binary-samples'}
    bindings:
      kafka:
        partitions: 12
        topicConfiguration:
          cleanup.policy: [delete]
          retention.ms: 1209600000
          max.message.bytes: 1048588
        bindingVersion: 0.5.0
  windows:
    address: '{prefix}.windows'
    description: Each window's features, on their way to the scorer.
    parameters:
      prefix: {default: wristflow, description: As --prefix.}
    servers:
    - {$ref: '#/servers/local'}
    - {$ref: '#/servers/gateways'}
    messages:
      window: {$ref: '#/components/messages/window'}
      forgotten: {$ref: '#/components/messages/forgotten'}
    bindings:
      kafka:
        partitions: 12
        topicConfiguration:
          cleanup.policy: [delete]
          retention.ms: 34560000000
          max.message.bytes: 8388608
        bindingVersion: 0.5.0
  predictions:
    address: '{prefix}.predictions'
    description: 'Each window''s label. Messages may repeat, and a final can be corrected. For one device,
      window and model, the final one stands, then the highest revision, then the highest correction,
      then the later record. Between models: the final one, then the later record.'
    parameters:
      prefix: {default: wristflow, description: As --prefix.}
    servers:
    - {$ref: '#/servers/local'}
    - {$ref: '#/servers/gateways'}
    messages:
      prediction: {$ref: '#/components/messages/prediction'}
      forgotten: {$ref: '#/components/messages/forgotten'}
    bindings:
      kafka:
        partitions: 12
        topicConfiguration:
          cleanup.policy: [delete]
          retention.ms: 34560000000
          max.message.bytes: 8388608
        bindingVersion: 0.5.0
  diaries:
    address: '{prefix}.diaries'
    description: What wearers say that they did. Workers add the marker of a forgotten device, and readers
      drop what came before it.
    parameters:
      prefix: {default: wristflow, description: As --prefix.}
    servers:
    - {$ref: '#/servers/local'}
    - {$ref: '#/servers/gateways'}
    messages:
      diary-entry: {$ref: '#/components/messages/diary-entry'}
      forgotten: {$ref: '#/components/messages/forgotten'}
    bindings:
      kafka:
        partitions: 12
        topicConfiguration:
          cleanup.policy: [delete]
          retention.ms: 34560000000
          max.message.bytes: 8388608
        bindingVersion: 0.5.0
  dead-letters:
    address: '{prefix}.dead-letters'
    description: Records that were refused. They may repeat; topic, partition and offset name each. Those
      of ingest and the MQTT bridge have the topic `http` or `mqtt`, the partition -1 and no value.
    parameters:
      prefix: {default: wristflow, description: As --prefix.}
    servers:
    - {$ref: '#/servers/local'}
    - {$ref: '#/servers/gateways'}
    messages:
      dead-letter: {$ref: '#/components/messages/dead-letter'}
    bindings:
      kafka:
        partitions: 12
        topicConfiguration:
          cleanup.policy: [delete]
          retention.ms: 1209600000
          max.message.bytes: 8388608
        bindingVersion: 0.5.0
  http-samples:
    address: /v1/samples
    description: One message, an array, JSON lines or binary records. A `forget` is refused.
    servers:
    - {$ref: '#/servers/ingest'}
    messages:
      even-samples: {$ref: '#/components/messages/even-samples'}
      offset-samples: {$ref: '#/components/messages/offset-samples'}
      single-sample: {$ref: '#/components/messages/single-sample'}
      axis-counts: {$ref: '#/components/messages/axis-counts'}
      magnitude-counts: {$ref: '#/components/messages/magnitude-counts'}
      control-message: {$ref: '#/components/messages/control-message'}
      binary-samples: {$ref: '#/components/messages/binary-samples'}
  http-sensor-logger:
    address: /v1/sensor-logger
    description: The app's HTTP push.
    servers:
    - {$ref: '#/servers/ingest'}
    messages:
      sensor-logger-push: {$ref: '#/components/messages/sensor-logger-push'}
  mqtt:
    address: '{topic}'
    parameters:
      topic: {description: As --topic.}
    description: At QoS 1. One message, an array, JSON lines or binary records. A `forget` is refused.
    servers:
    - {$ref: '#/servers/mqtt'}
    messages:
      even-samples: {$ref: '#/components/messages/even-samples'}
      offset-samples: {$ref: '#/components/messages/offset-samples'}
      single-sample: {$ref: '#/components/messages/single-sample'}
      axis-counts: {$ref: '#/components/messages/axis-counts'}
      magnitude-counts: {$ref: '#/components/messages/magnitude-counts'}
      control-message: {$ref: '#/components/messages/control-message'}
      binary-samples: {$ref: '#/components/messages/binary-samples'}
      sensor-logger-push: {$ref: '#/components/messages/sensor-logger-push'}
  radar:
    address: '{topic}'
    parameters:
      topic: {description: As --topic.}
    description: A topic of acceleration.
    servers:
    - {$ref: '#/servers/radar'}
    messages:
      radar-acceleration: {$ref: '#/components/messages/radar-acceleration'}
  tokens:
    address: '{prefix}.tokens'
    description: Compacted, and for wristflow alone. A tombstone revokes a token, and the marker of a
      forgotten device revokes all that were enrolled before it.
    parameters:
      prefix: {default: wristflow, description: As --prefix.}
    servers:
    - {$ref: '#/servers/local'}
    messages:
      enrolment: {$ref: '#/components/messages/enrolment'}
      forgotten: {$ref: '#/components/messages/forgotten'}
operations:
  receive-samples:
    action: receive
    channel: {$ref: '#/channels/samples'}
    messages:
    - {$ref: '#/channels/samples/messages/even-samples'}
    - {$ref: '#/channels/samples/messages/offset-samples'}
    - {$ref: '#/channels/samples/messages/single-sample'}
    - {$ref: '#/channels/samples/messages/axis-counts'}
    - {$ref: '#/channels/samples/messages/magnitude-counts'}
    - {$ref: '#/channels/samples/messages/control-message'}
    - {$ref: '#/channels/samples/messages/binary-samples'}
  send-windows:
    action: send
    channel: {$ref: '#/channels/windows'}
    messages:
    - {$ref: '#/channels/windows/messages/window'}
    - {$ref: '#/channels/windows/messages/forgotten'}
  send-predictions:
    action: send
    channel: {$ref: '#/channels/predictions'}
    messages:
    - {$ref: '#/channels/predictions/messages/prediction'}
    - {$ref: '#/channels/predictions/messages/forgotten'}
  receive-diaries:
    action: receive
    channel: {$ref: '#/channels/diaries'}
    messages:
    - {$ref: '#/channels/diaries/messages/diary-entry'}
    - {$ref: '#/channels/diaries/messages/forgotten'}
  send-dead-letters:
    action: send
    channel: {$ref: '#/channels/dead-letters'}
    messages:
    - {$ref: '#/channels/dead-letters/messages/dead-letter'}
  receive-http-samples:
    action: receive
    channel: {$ref: '#/channels/http-samples'}
    messages:
    - {$ref: '#/channels/http-samples/messages/even-samples'}
    - {$ref: '#/channels/http-samples/messages/offset-samples'}
    - {$ref: '#/channels/http-samples/messages/single-sample'}
    - {$ref: '#/channels/http-samples/messages/axis-counts'}
    - {$ref: '#/channels/http-samples/messages/magnitude-counts'}
    - {$ref: '#/channels/http-samples/messages/control-message'}
    - {$ref: '#/channels/http-samples/messages/binary-samples'}
  receive-http-sensor-logger:
    action: receive
    channel: {$ref: '#/channels/http-sensor-logger'}
    messages:
    - {$ref: '#/channels/http-sensor-logger/messages/sensor-logger-push'}
  receive-mqtt:
    action: receive
    channel: {$ref: '#/channels/mqtt'}
    messages:
    - {$ref: '#/channels/mqtt/messages/even-samples'}
    - {$ref: '#/channels/mqtt/messages/offset-samples'}
    - {$ref: '#/channels/mqtt/messages/single-sample'}
    - {$ref: '#/channels/mqtt/messages/axis-counts'}
    - {$ref: '#/channels/mqtt/messages/magnitude-counts'}
    - {$ref: '#/channels/mqtt/messages/control-message'}
    - {$ref: '#/channels/mqtt/messages/binary-samples'}
    - {$ref: '#/channels/mqtt/messages/sensor-logger-push'}
  receive-radar:
    action: receive
    channel: {$ref: '#/channels/radar'}
    messages:
    - {$ref: '#/channels/radar/messages/radar-acceleration'}
  receive-tokens:
    action: receive
    channel: {$ref: '#/channels/tokens'}
    messages:
    - {$ref: '#/channels/tokens/messages/enrolment'}
    - {$ref: '#/channels/tokens/messages/forgotten'}
components:
  messages:
    even-samples:
      title: EvenSamples
      summary: Raw samples at a stated rate. They cover [time, time + n / rate_hz).
      bindings:
        kafka:
          key: {type: string, description: The device id.}
          bindingVersion: 0.5.0
      headers:
        type: object
        properties:
          wristflow-origin: {type: string, description: 'Set by a worker on the copy that it forwards
              home: topic:partition:offset.'}
          wristflow-silent-since: {type: string, description: Set by a worker on the close that it writes
              after a long silence.}
      payload:
        title: EvenSamples
        description: Raw samples at a stated rate. They cover [time, time + n / rate_hz).
        type: object
        required:
        - device_id
        - time
        - rate_hz
        - x
        - 'y'
        - z
        properties:
          schema_version: {const: 1, default: 1, type: integer}
          device_id: {description: The same text as the record's key., type: string, minLength: 1, maxLength: 256}
          time:
            anyOf:
            - {type: number, minimum: 946684800}
            - {type: string, format: date-time}
            description: 'Of the first value: RFC 3339 with an offset, or Unix s, ms, µs or ns.'
          timezone:
            anyOf:
            - {type: string}
            - {type: 'null'}
            default: null
            description: An IANA name. It is remembered for the device.
          rate_hz: {description: 'Samples a second: 3 or more.', maximum: 4000, type: number, minimum: 3}
          unit:
            default: g
            enum: [g, mg, m/s2]
            type: string
          x:
            items: {type: number}
            minItems: 1
            type: array
          'y':
            items: {type: number}
            minItems: 1
            type: array
          z:
            items: {type: number}
            minItems: 1
            type: array
      examples:
      - name: in-g
        payload:
          device_id: w1
          time: '2026-03-02T09:00:00+01:00'
          timezone: Europe/Madrid
          rate_hz: 30
          x: [0.01, 0.02]
          'y': [-0.98, -0.97]
          z: [0.12, 0.1]
    offset-samples:
      title: OffsetSamples
      summary: Raw samples, each with its own time.
      bindings:
        kafka:
          key: {type: string, description: The device id.}
          bindingVersion: 0.5.0
      headers:
        type: object
        properties:
          wristflow-origin: {type: string, description: 'Set by a worker on the copy that it forwards
              home: topic:partition:offset.'}
          wristflow-silent-since: {type: string, description: Set by a worker on the close that it writes
              after a long silence.}
      payload:
        title: OffsetSamples
        description: Raw samples, each with its own time.
        type: object
        required:
        - device_id
        - time
        - x
        - 'y'
        - z
        - offsets_s
        properties:
          schema_version: {const: 1, default: 1, type: integer}
          device_id: {description: The same text as the record's key., type: string, minLength: 1, maxLength: 256}
          time:
            anyOf:
            - {type: number, minimum: 946684800}
            - {type: string, format: date-time}
            description: 'Of the first value: RFC 3339 with an offset, or Unix s, ms, µs or ns.'
          timezone:
            anyOf:
            - {type: string}
            - {type: 'null'}
            default: null
            description: An IANA name. It is remembered for the device.
          unit:
            default: g
            enum: [g, mg, m/s2]
            type: string
          on_change:
            anyOf:
            - {type: boolean}
            - {type: 'null'}
            default: false
            description: A sample is sent only when the value changes.
          x:
            items: {type: number}
            minItems: 1
            type: array
          'y':
            items: {type: number}
            minItems: 1
            type: array
          z:
            items: {type: number}
            minItems: 1
            type: array
          offsets_s:
            description: Seconds after `time`, never decreasing.
            items: {type: number}
            minItems: 1
            type: array
      examples:
      - name: from-a-phone
        payload:
          device_id: w1
          time: 1772438400
          offsets_s: [0, 0.021, 0.039]
          unit: m/s2
          x: [0.1, 0.2, 0.1]
          'y': [0.3, 0.3, 0.4]
          z: [9.8, 9.7, 9.8]
    single-sample:
      title: SingleSample
      summary: One raw sample.
      bindings:
        kafka:
          key: {type: string, description: The device id.}
          bindingVersion: 0.5.0
      headers:
        type: object
        properties:
          wristflow-origin: {type: string, description: 'Set by a worker on the copy that it forwards
              home: topic:partition:offset.'}
          wristflow-silent-since: {type: string, description: Set by a worker on the close that it writes
              after a long silence.}
      payload:
        title: SingleSample
        description: One raw sample.
        type: object
        required:
        - device_id
        - time
        - x
        - 'y'
        - z
        properties:
          schema_version: {const: 1, default: 1, type: integer}
          device_id: {description: The same text as the record's key., type: string, minLength: 1, maxLength: 256}
          time:
            anyOf:
            - {type: number, minimum: 946684800}
            - {type: string, format: date-time}
            description: 'Of the first value: RFC 3339 with an offset, or Unix s, ms, µs or ns.'
          timezone:
            anyOf:
            - {type: string}
            - {type: 'null'}
            default: null
            description: An IANA name. It is remembered for the device.
          unit:
            default: g
            enum: [g, mg, m/s2]
            type: string
          on_change:
            anyOf:
            - {type: boolean}
            - {type: 'null'}
            default: false
            description: A sample is sent only when the value changes.
          x: {type: number}
          'y': {type: number}
          z: {type: number}
      examples:
      - name: in-mg
        payload:
          device_id: w1
          time: 1772438400
          unit: mg
          x: 10
          'y': -980
          z: 120
      - name: on-change
        payload:
          device_id: w1
          time: 1772438400
          on_change: true
          x: 0.01
          'y': -0.98
          z: 0.12
    axis-counts:
      title: AxisCounts
      summary: ActiGraph counts per epoch, on each axis.
      bindings:
        kafka:
          key: {type: string, description: The device id.}
          bindingVersion: 0.5.0
      headers:
        type: object
        properties:
          wristflow-origin: {type: string, description: 'Set by a worker on the copy that it forwards
              home: topic:partition:offset.'}
          wristflow-silent-since: {type: string, description: Set by a worker on the close that it writes
              after a long silence.}
      payload:
        title: AxisCounts
        description: ActiGraph counts per epoch, on each axis.
        type: object
        required:
        - device_id
        - time
        - epoch_s
        - unit
        - x
        - 'y'
        - z
        properties:
          schema_version: {const: 1, default: 1, type: integer}
          device_id: {description: The same text as the record's key., type: string, minLength: 1, maxLength: 256}
          time:
            anyOf:
            - {type: number, minimum: 946684800}
            - {type: string, format: date-time}
            description: 'Of the first value: RFC 3339 with an offset, or Unix s, ms, µs or ns.'
          timezone:
            anyOf:
            - {type: string}
            - {type: 'null'}
            default: null
            description: An IANA name. It is remembered for the device.
          epoch_s: {description: Whole seconds that divide the model's epoch., exclusiveMinimum: 0, type: integer}
          unit: {const: counts, type: string}
          x:
            items: {type: number, minimum: 0}
            minItems: 1
            type: array
          'y':
            items: {type: number, minimum: 0}
            minItems: 1
            type: array
          z:
            items: {type: number, minimum: 0}
            minItems: 1
            type: array
      examples:
      - name: per-10-s
        payload:
          device_id: w1
          time: 1772438400
          epoch_s: 10
          unit: counts
          x: [12, 0]
          'y': [40, 0]
          z: [7, 0]
    magnitude-counts:
      title: MagnitudeCounts
      summary: ActiGraph counts per epoch, as the vector magnitude.
      bindings:
        kafka:
          key: {type: string, description: The device id.}
          bindingVersion: 0.5.0
      headers:
        type: object
        properties:
          wristflow-origin: {type: string, description: 'Set by a worker on the copy that it forwards
              home: topic:partition:offset.'}
          wristflow-silent-since: {type: string, description: Set by a worker on the close that it writes
              after a long silence.}
      payload:
        title: MagnitudeCounts
        description: ActiGraph counts per epoch, as the vector magnitude.
        type: object
        required: [device_id, time, epoch_s, unit, vm]
        properties:
          schema_version: {const: 1, default: 1, type: integer}
          device_id: {description: The same text as the record's key., type: string, minLength: 1, maxLength: 256}
          time:
            anyOf:
            - {type: number, minimum: 946684800}
            - {type: string, format: date-time}
            description: 'Of the first value: RFC 3339 with an offset, or Unix s, ms, µs or ns.'
          timezone:
            anyOf:
            - {type: string}
            - {type: 'null'}
            default: null
            description: An IANA name. It is remembered for the device.
          epoch_s: {description: Whole seconds that divide the model's epoch., exclusiveMinimum: 0, type: integer}
          unit: {const: counts, type: string}
          vm:
            items: {type: number, minimum: 0}
            minItems: 1
            type: array
      examples:
      - name: per-minute
        payload:
          device_id: w1
          time: 1772438400
          epoch_s: 60
          unit: counts
          vm: [310, 0]
    control-message:
      title: ControlMessage
      summary: '`close` ends a recording as a file''s end does. `forget` erases the device''s state.'
      bindings:
        kafka:
          key: {type: string, description: The device id.}
          bindingVersion: 0.5.0
      headers:
        type: object
        properties:
          wristflow-origin: {type: string, description: 'Set by a worker on the copy that it forwards
              home: topic:partition:offset.'}
          wristflow-silent-since: {type: string, description: Set by a worker on the close that it writes
              after a long silence.}
      payload:
        title: ControlMessage
        description: '`close` ends a recording as a file''s end does. `forget` erases the device''s state.'
        type: object
        required: [device_id, type]
        properties:
          schema_version: {const: 1, default: 1, type: integer}
          device_id: {description: The same text as the record's key., type: string, minLength: 1, maxLength: 256}
          type:
            enum: [close, forget]
            type: string
      examples:
      - name: close
        payload: {device_id: w1, type: close}
      - name: forget
        payload: {device_id: w1, type: forget}
    window:
      title: Window
      summary: The features of one device's window.
      bindings:
        kafka:
          key: {type: string, description: The device id.}
          bindingVersion: 0.5.0
      headers:
        type: object
        properties:
          wristflow-arrived: {type: string, description: 'When Kafka got the record that ended the window,
              in Unix ms.'}
      payload:
        title: Window
        description: The features of one device's window.
        type: object
        required: [schema_version, device_id, window_start, window_end, timezone, final, revision, coverage,
          reason, fingerprint, features, scrts]
        properties:
          schema_version: {const: 1, default: 1, type: integer}
          device_id: {type: string}
          window_start: {format: date-time, type: string}
          window_end: {description: The first moment after the window., format: date-time, type: string}
          timezone:
            anyOf:
            - {type: string}
            - {type: 'null'}
            description: The device's IANA time zone, if it sent one.
          final: {description: False while the window can still change., type: boolean}
          revision: {description: 'Epochs in the window; samples, for raw models.', minimum: 0, type: integer}
          coverage: {description: The share of the window's epochs present., maximum: 1, minimum: 0, type: number}
          reason:
            anyOf:
            - enum: [low_coverage, not_worn]
              type: string
            - {type: 'null'}
            description: Why no label can be given, if none can.
          correction: {default: 0, description: 0 on a final closed by in-order data. A higher one replaces
              a lower., minimum: 0, type: integer}
          sampled:
            anyOf:
            - {maximum: 1, minimum: 0, type: number}
            - {type: 'null'}
            default: null
            description: The share of the window that samples really cover.
          warnings:
            description: Codes for signal that was used, but is suspect.
            items:
              type: string
              examples: [sparse_samples, low_rate, bursts, no_gravity, rate_understated, suspect_clock]
            type: array
          fingerprint: {description: Names the feature spec that made the vector., type: string}
          features:
            description: One value for each column of the feature spec.
            items: {type: number}
            type: array
          scrts:
            anyOf:
            - description: A window's states and transitions, unscaled.
              properties:
                epoch_s: {type: number}
                cut_points:
                  description: The n + 1 edges of the n states.
                  items: {type: number}
                  type: array
                state_probabilities:
                  items: {type: number}
                  type: array
                transitions:
                  description: n rows, from-state first.
                  items:
                    items: {type: number}
                    type: array
                  type: array
                weights:
                  items: {type: number}
                  type: array
              required: [epoch_s, cut_points, state_probabilities, transitions, weights]
              title: Scrts
              type: object
            - {type: 'null'}
            default: null
          epochs:
            anyOf:
            - items:
                anyOf:
                - {type: number}
                - {type: 'null'}
              type: array
            - {type: 'null'}
            default: null
            description: 'On a final of a counts model: each epoch''s counts per minute, or null.'
      examples:
      - name: three-states
        payload:
          schema_version: 1
          device_id: w1
          window_start: '2026-03-02T08:00:00Z'
          window_end: '2026-03-02T09:00:00Z'
          timezone: Europe/Madrid
          final: true
          revision: 60
          coverage: 1.0
          reason: null
          correction: 0
          sampled: 1.0
          warnings: []
          fingerprint: 1c70c4946df04956
          features: [0.6, 0.2, 0.2, 0.6666666666666666, 0.3333333333333333, 0.0, 0.0, 0.0, 1.0, 1.0, 0.0,
            0.0, 0.3200000000000001, 0.06399999999999999, 0.02823529411764705]
          scrts:
            epoch_s: 60.0
            cut_points: [0.0, 500.0, 3000.0, 20000.0]
            state_probabilities: [0.6, 0.2, 0.2]
            transitions:
            - [0.6666666666666666, 0.3333333333333333, 0.0]
            - [0.0, 0.0, 1.0]
            - [1.0, 0.0, 0.0]
            weights: [0.3200000000000001, 0.06399999999999999, 0.02823529411764705]
          epochs: [120.0, 300.0, 80.0, 900.0, 4200.0, 120.0, 300.0, 80.0, 900.0, 4200.0, 120.0, 300.0,
            80.0, 900.0, 4200.0, 120.0, 300.0, 80.0, 900.0, 4200.0, 120.0, 300.0, 80.0, 900.0, 4200.0,
            120.0, 300.0, 80.0, 900.0, 4200.0, 120.0, 300.0, 80.0, 900.0, 4200.0, 120.0, 300.0, 80.0,
            900.0, 4200.0, 120.0, 300.0, 80.0, 900.0, 4200.0, 120.0, 300.0, 80.0, 900.0, 4200.0, 120.0,
            300.0, 80.0, 900.0, 4200.0, 120.0, 300.0, 80.0, 900.0, 4200.0]
    forgotten:
      title: Forgotten
      summary: Tells subscribers to drop all that they hold on a device.
      bindings:
        kafka:
          key: {type: string, description: The device id.}
          bindingVersion: 0.5.0
      headers:
        type: object
        properties:
          wristflow-arrived: {type: string, description: 'When Kafka got the `forget`, in Unix ms. A repeat
              has the same.'}
      payload:
        title: Forgotten
        description: Tells subscribers to drop all that they hold on a device.
        type: object
        required: [schema_version, type, device_id]
        properties:
          schema_version: {const: 1, default: 1, type: integer}
          type: {const: forgotten, type: string}
          device_id: {type: string}
      examples:
      - name: marker
        payload: {schema_version: 1, type: forgotten, device_id: w1}
    prediction:
      title: Prediction
      summary: The label of one device's window.
      bindings:
        kafka:
          key: {type: string, description: The device id.}
          bindingVersion: 0.5.0
      payload:
        title: Prediction
        description: The label of one device's window.
        type: object
        required: [schema_version, device_id, window_start, window_end, timezone, final, revision, coverage,
          reason, label, probabilities, model]
        properties:
          schema_version: {const: 1, default: 1, type: integer}
          device_id: {type: string}
          window_start: {format: date-time, type: string}
          window_end: {description: The first moment after the window., format: date-time, type: string}
          timezone:
            anyOf:
            - {type: string}
            - {type: 'null'}
            description: The device's IANA time zone, if it sent one.
          final: {description: False while the window can still change., type: boolean}
          revision: {description: 'Epochs in the window; samples, for raw models.', minimum: 0, type: integer}
          coverage: {description: The share of the window's epochs present., maximum: 1, minimum: 0, type: number}
          reason:
            anyOf:
            - enum: [low_coverage, not_worn]
              type: string
            - {type: 'null'}
            description: Why no label can be given, if none can.
          correction: {default: 0, description: 0 on a final closed by in-order data. A higher one replaces
              a lower., minimum: 0, type: integer}
          sampled:
            anyOf:
            - {maximum: 1, minimum: 0, type: number}
            - {type: 'null'}
            default: null
            description: The share of the window that samples really cover.
          warnings:
            description: Codes for signal that was used, but is suspect.
            items:
              type: string
              examples: [sparse_samples, low_rate, bursts, no_gravity, rate_understated, suspect_clock]
            type: array
          label: {description: 'One of the model''s classes, or `unknown` with a reason.', type: string}
          probabilities:
            additionalProperties: {type: number}
            description: By class; empty for `unknown`.
            type: object
          model: {description: 'The model, as name@hash.', type: string}
      examples:
      - name: final
        payload:
          schema_version: 1
          device_id: w1
          window_start: '2026-03-02T08:00:00Z'
          window_end: '2026-03-02T09:00:00Z'
          timezone: Europe/Madrid
          final: true
          revision: 60
          coverage: 1.0
          reason: null
          correction: 0
          sampled: 1.0
          warnings: []
          label: office
          probabilities: {office: 0.83, not_office: 0.17}
          model: office@3fa9c1d2
      - name: provisional
        payload:
          schema_version: 1
          device_id: w1
          window_start: '2026-03-02T08:00:00Z'
          window_end: '2026-03-02T09:00:00Z'
          timezone: Europe/Madrid
          final: false
          revision: 30
          coverage: 0.5
          reason: null
          correction: 0
          sampled: 1.0
          warnings: []
          label: office
          probabilities: {office: 0.83, not_office: 0.17}
          model: office@3fa9c1d2
      - name: corrected
        payload:
          schema_version: 1
          device_id: w1
          window_start: '2026-03-02T08:00:00Z'
          window_end: '2026-03-02T09:00:00Z'
          timezone: Europe/Madrid
          final: true
          revision: 60
          coverage: 1.0
          reason: null
          correction: 1772452800000000
          sampled: 1.0
          warnings: []
          label: office
          probabilities: {office: 0.83, not_office: 0.17}
          model: office@3fa9c1d2
      - name: with-a-warning
        payload:
          schema_version: 1
          device_id: w1
          window_start: '2026-03-02T08:00:00Z'
          window_end: '2026-03-02T09:00:00Z'
          timezone: Europe/Madrid
          final: true
          revision: 60
          coverage: 1.0
          reason: null
          correction: 0
          sampled: 0.5
          warnings: [sparse_samples]
          label: office
          probabilities: {office: 0.83, not_office: 0.17}
          model: office@3fa9c1d2
      - name: unknown
        payload:
          schema_version: 1
          device_id: w1
          window_start: '2026-03-02T08:00:00Z'
          window_end: '2026-03-02T09:00:00Z'
          timezone: Europe/Madrid
          final: true
          revision: 10
          coverage: 0.16666666666666666
          reason: low_coverage
          correction: 0
          sampled: 0.167
          warnings: []
          label: unknown
          probabilities: {}
          model: office@3fa9c1d2
    diary-entry:
      title: DiaryEntry
      summary: What a wearer did in [start, end). A later entry wins where two overlap.
      bindings:
        kafka:
          key: {type: string, description: The device id.}
          bindingVersion: 0.5.0
      payload:
        title: DiaryEntry
        description: What a wearer did in [start, end). A later entry wins where two overlap.
        type: object
        required: [device_id, start, end, label]
        properties:
          schema_version: {const: 1, default: 1, type: integer}
          device_id: {type: string, minLength: 1, maxLength: 256}
          start: {format: date-time, type: string}
          end: {format: date-time, type: string}
          label:
            anyOf:
            - {maxLength: 100, minLength: 1, type: string}
            - {type: 'null'}
            description: null clears the span.
      examples:
      - name: labelled
        payload: {device_id: w1, start: '2026-03-02T09:00:00+01:00', end: '2026-03-02T12:30:00+01:00',
          label: office}
      - name: cleared
        payload: {device_id: w1, start: '2026-03-02T09:00:00+01:00', end: '2026-03-02T12:30:00+01:00',
          label: null}
    dead-letter:
      title: DeadLetter
      summary: A record that a worker refused, kept so that it can be sent again.
      bindings:
        kafka:
          key: {type: string, description: The refused record's key.}
          bindingVersion: 0.5.0
      payload:
        title: DeadLetter
        description: A record that a worker refused, kept so that it can be sent again.
        type: object
        required: [schema_version, reason, detail, topic, partition, offset, key_base64, value_base64]
        properties:
          schema_version: {const: 1, default: 1, type: integer}
          reason:
            description: A short fixed code.
            type: string
            examples: [empty, too_large, not_utf8, not_json, bad_binary, invalid_message, unsupported_version,
              key_mismatch, bad_time, implausible_values, rate_too_low, incompatible_signal, late, too_many_devices,
              spec_mismatch, internal_error, not_allowed, no_acceleration, bad_avro]
          detail: {description: 'What is wrong, and what to send instead.', type: string}
          topic: {type: string}
          partition: {type: integer}
          offset: {type: integer}
          key_base64:
            anyOf:
            - {type: string}
            - {type: 'null'}
            contentEncoding: base64
          value_base64:
            anyOf:
            - {type: string}
            - {type: 'null'}
            contentEncoding: base64
      examples:
      - name: uneven-axes
        payload: {schema_version: 1, reason: invalid_message, detail: 'w1: x has 2 values but z has 1;
            send the same number in each', topic: wristflow.samples, partition: 4, offset: 1017, key_base64: dzE=,
          value_base64: eyJkZXZpY2VfaWQiOiAidzEiLCAidGltZSI6IDE3NzI0Mzg0MDAsICJyYXRlX2h6IjogMzAsICJ4IjogWzAuMDEsIDAuMDJdLCAieSI6IFstMC45OCwgLTAuOTddLCAieiI6IFswLjEyXX0=}
    binary-samples:
      title: BinarySamples
      summary: The compact form of EvenSamples.
      description: |
        Little-endian, with no padding. A header of 36 bytes:

        | offset | type | field | meaning |
        | --- | --- | --- | --- |
        | 0 | bytes | `magic` | the bytes 89 57 46 42 |
        | 4 | uint8 | `version` | 1 |
        | 5 | uint8 | `timezone_bytes` | length of the time zone; 0 for none |
        | 6 | uint16 | `id_bytes` | length of the device id |
        | 8 | float64 | `time` | of the first sample, in Unix seconds |
        | 16 | float64 | `rate_hz` | samples a second |
        | 24 | float64 | `scale_g` | g per step of a value |
        | 32 | uint32 | `samples` | number of rows |

        Then the device id and the IANA time zone in UTF-8, and then one row of 6 bytes for each
        sample: x, y and z as int16. A value times `scale_g` is in g.
      contentType: application/octet-stream
      bindings:
        kafka:
          key: {type: string, description: The device id.}
          bindingVersion: 0.5.0
      headers:
        type: object
        properties:
          wristflow-origin: {type: string, description: 'Set by a worker on the copy that it forwards
              home: topic:partition:offset.'}
          wristflow-silent-since: {type: string, description: Set by a worker on the close that it writes
              after a long silence.}
      payload: {type: string, format: binary}
      x-layout:
        byte_order: little
        header:
        - {name: magic, offset: 0, size: 4, type: bytes, meaning: the bytes 89 57 46 42}
        - {name: version, offset: 4, size: 1, type: uint8, meaning: '1'}
        - {name: timezone_bytes, offset: 5, size: 1, type: uint8, meaning: length of the time zone; 0
            for none}
        - {name: id_bytes, offset: 6, size: 2, type: uint16, meaning: length of the device id}
        - {name: time, offset: 8, size: 8, type: float64, meaning: 'of the first sample, in Unix seconds'}
        - {name: rate_hz, offset: 16, size: 8, type: float64, meaning: samples a second}
        - {name: scale_g, offset: 24, size: 8, type: float64, meaning: g per step of a value}
        - {name: samples, offset: 32, size: 4, type: uint32, meaning: number of rows}
        row: [int16, int16, int16]
      x-example-hex: 89574642010d0200000000e05069da410000000000003e40fca9f1d24d62503f0200000077314575726f70652f4d61647269640a002cfc7800140036fc6400
    enrolment:
      title: Enrolment
      summary: Lets a token write one device. The key is `token:` and its SHA-256 in hex.
      payload:
        type: object
        properties:
          schema_version: {const: 1}
          type: {const: enrolled}
          device_id: {type: string}
          timezone:
            type: [string, 'null']
      examples:
      - payload: {schema_version: 1, type: enrolled, device_id: w1, timezone: Europe/Madrid}
    sensor-logger-push:
      title: SensorLoggerPush
      summary: Readings from the Sensor Logger app.
      payload:
        type: object
        required: [payload]
        properties:
          deviceId: {type: string, description: 'The device''s id, unless a token names it.'}
          sessionId: {type: string}
          payload:
            type: array
            items:
              type: object
              required: [name]
              properties:
                name:
                  type: string
                  examples: [wrist motion]
                time: {type: integer, description: Nanoseconds since 1970.}
                values: {description: By axis. Only acceleration and gravity are read.}
    radar-acceleration:
      title: RadarAcceleration
      summary: One sample, as Avro in Confluent's framing, keyed by an ObservationKey.
      description: The writer's schema comes from the registry, and may have more fields.
      contentType: application/octet-stream
      payload:
        schemaFormat: application/vnd.apache.avro;version=1.9.0
        schema:
          type: record
          name: Acceleration
          fields:
          - {name: time, type: double}
          - {name: x, type: float}
          - name: 'y'
            type: float
          - {name: z, type: float}
