# wristflow on one machine. docs/deployment.md explains it.
#
#   docker compose up -d --wait                 everything but the simulator and the bridges
#   docker compose --profile simulator up -d    with simulated wearers
#   docker compose --profile mqtt up -d         with the MQTT bridge; or --profile radar
#   docker compose up -d --scale windower=3     more workers
name: wristflow

x-service: &service
  restart: unless-stopped
  security_opt: ["no-new-privileges:true"]
  cap_drop: [ALL]
  logging:
    driver: json-file
    options: {max-size: 10m, max-file: "3"}

x-wristflow: &wristflow
  <<: *service
  build: {context: ., dockerfile: deploy/Dockerfile}
  read_only: true
  init: true
  # /tmp is each container's own, and on disk: compiled code and the windower's ledger, both rebuilt.
  volumes: [/tmp, "./deploy/models:/models:ro"]
  depends_on:
    kafka: {condition: service_healthy}

x-environment: &environment
  WRISTFLOW_BROKERS: kafka:19092
  WRISTFLOW_LOG_FORMAT: ${WRISTFLOW_LOG_FORMAT:-json}
  WRISTFLOW_METRICS_HOST: 0.0.0.0
  WRISTFLOW_METRICS_PORT: "9464"

x-monitored: &monitored
  <<: *wristflow
  # Not published, so that any number can run. Prometheus finds them by the service's name.
  expose: ["9464"]
  stop_grace_period: 30s
  healthcheck:
    test: [CMD, python, -c, "import http.client as h; c = h.HTTPConnection('127.0.0.1:9464'); c.request('GET', '/readyz'); r = c.getresponse(); print(r.read().decode()); exit(r.status != 200)"]
    interval: 10s
    timeout: 5s
    start_period: 3m

x-worker: &worker
  <<: *monitored
  environment:
    <<: *environment
    WRISTFLOW_MODEL: ${WRISTFLOW_MODEL:-office}
    WRISTFLOW_RESET_STATE: ${WRISTFLOW_RESET_STATE:-false}

x-way-in: &way-in
  <<: *monitored
  # One name for Prometheus, whichever of them run.
  networks: {default: {aliases: [ways-in]}}
  volumes: [/tmp, "./deploy/tls:/tls:ro"]

services:
  kafka:
    <<: *service
    image: apache/kafka:4.3.1
    environment:
      CLUSTER_ID: d3Jpc3RmbG93LWxvY2FsMQ
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@127.0.0.1:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_INTER_BROKER_LISTENER_NAME: INTERNAL
      # INTERNAL is for the containers and HOST for this machine. For other machines, see
      # deploy/gateways/compose.yml.
      KAFKA_LISTENERS: CONTROLLER://127.0.0.1:9093,INTERNAL://0.0.0.0:19092,HOST://0.0.0.0:9092
      KAFKA_ADVERTISED_LISTENERS: INTERNAL://kafka:19092,HOST://127.0.0.1:${KAFKA_PORT:-9092}
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: CONTROLLER:PLAINTEXT,INTERNAL:PLAINTEXT,HOST:PLAINTEXT
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      # A misspelt topic should fail, and not swallow a gateway's data.
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      # By default Kafka forgets a group's place after a week, and the scorer would start over.
      KAFKA_OFFSETS_RETENTION_MINUTES: "576000"
      KAFKA_OFFSETS_TOPIC_NUM_PARTITIONS: "3"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_NUM_PARTITIONS: "3"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
      KAFKA_HEAP_OPTS: -Xms256m -Xmx1g
    ports: ["127.0.0.1:${KAFKA_PORT:-9092}:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    stop_grace_period: 1m
    healthcheck:
      # Kafka's own tools would start a second JVM for each check.
      test: [CMD, bash, -c, "exec 3<>/dev/tcp/127.0.0.1/19092"]
      interval: 5s
      timeout: 5s
      start_period: 3m

  windower:
    <<: *worker
    command: [windower]
    deploy:
      replicas: ${WINDOWERS:-1}

  scorer:
    <<: *worker
    command: [scorer]

  ingest:
    <<: *way-in
    command: [ingest]
    environment:
      <<: *environment
      WRISTFLOW_HOST: 0.0.0.0
      WRISTFLOW_PORT: "8060"
      WRISTFLOW_REQUIRE_TOKEN: "true"
      WRISTFLOW_HTTPS_CERT: ${INGEST_CERT:-}
      WRISTFLOW_HTTPS_KEY: ${INGEST_KEY:-}
      WRISTFLOW_TIMEZONE: ${WRISTFLOW_TIMEZONE:-}
    ports: ["${INGEST_BIND:-127.0.0.1}:${INGEST_PORT:-8060}:8060"]

  bridge-mqtt:
    <<: *way-in
    profiles: [mqtt]
    command: [bridge, mqtt]
    environment:
      <<: *environment
      WRISTFLOW_URL: ${MQTT_URL:-}
      WRISTFLOW_TOPIC: ${MQTT_TOPICS:-sensor-logger}
      WRISTFLOW_SENSOR: ${MQTT_SENSOR:-watch}
      WRISTFLOW_MQTT_USERNAME: ${MQTT_USERNAME:-}
      WRISTFLOW_MQTT_PASSWORD: ${MQTT_PASSWORD:-}
      WRISTFLOW_MQTT_CA: ${MQTT_CA:-}
      WRISTFLOW_TIMEZONE: ${WRISTFLOW_TIMEZONE:-}

  bridge-radar:
    <<: *way-in
    profiles: [radar]
    command: [bridge, radar]
    environment:
      <<: *environment
      WRISTFLOW_SOURCE_BROKERS: ${RADAR_BROKERS:-}
      WRISTFLOW_REGISTRY: ${RADAR_REGISTRY:-}
      WRISTFLOW_TOPIC: ${RADAR_TOPICS:-android_empatica_e4_acceleration}
      WRISTFLOW_TIMEZONE: ${WRISTFLOW_TIMEZONE:-}

  archive:
    <<: *monitored
    command: [archive, /archive]
    environment: *environment
    volumes: [/tmp, "archive:/archive"]

  postgres:
    <<: *service
    image: postgres:17.6
    # As its own user from the start, it needs no capabilities.
    user: postgres
    shm_size: 256m
    environment:
      POSTGRES_USER: wristflow
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-wristflow}
    ports: ["127.0.0.1:${POSTGRES_PORT:-5433}:5432"]
    volumes: ["postgres:/var/lib/postgresql/data"]
    stop_grace_period: 1m
    healthcheck:
      # Over TCP, since the server that sets up a new volume listens only on a socket.
      test: [CMD, pg_isready, -q, -h, 127.0.0.1, -p, "5432", -U, wristflow]
      interval: 5s
      timeout: 5s
      start_period: 2m

  dashboard:
    <<: *wristflow
    command: [dashboard]
    environment:
      WRISTFLOW_BROKERS: kafka:19092
      WRISTFLOW_MODEL: ${WRISTFLOW_MODEL:-office}
      WRISTFLOW_LOG_FORMAT: ${WRISTFLOW_LOG_FORMAT:-json}
      WRISTFLOW_HOST: 0.0.0.0
      WRISTFLOW_PORT: "8050"
      # With none set, it makes one: see `docker compose logs dashboard`.
      WRISTFLOW_TOKEN: ${WRISTFLOW_TOKEN:-}
      WRISTFLOW_MAKE_TOKEN: "true"
      WRISTFLOW_DATABASE: postgresql://wristflow@postgres:5432/wristflow
      PGPASSWORD: ${POSTGRES_PASSWORD:-wristflow}
    depends_on:
      kafka: {condition: service_healthy}
      postgres: {condition: service_healthy}
    ports: ["127.0.0.1:${DASHBOARD_PORT:-8050}:8050"]
    healthcheck:
      test: [CMD, python, -c, "import http.client as h; c = h.HTTPConnection('127.0.0.1:8050'); c.request('GET', '/readyz'); r = c.getresponse(); print(r.read().decode()); exit(r.status != 200)"]
      interval: 10s
      timeout: 5s
      start_period: 10m

  simulator:
    <<: *wristflow
    profiles: [simulator]
    command: [simulate]
    environment:
      WRISTFLOW_BROKERS: kafka:19092
      WRISTFLOW_WEARERS: ${WRISTFLOW_WEARERS:-5}

  prometheus:
    <<: *service
    image: prom/prometheus:v3.5.0
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=90d
      - --web.listen-address=0.0.0.0:9090
    ports: ["127.0.0.1:${PROMETHEUS_PORT:-9090}:9090"]
    volumes: ["./deploy/prometheus:/etc/prometheus:ro", "prometheus:/prometheus"]
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:9090/-/ready"]
      interval: 10s
      timeout: 5s
      start_period: 1m

  grafana:
    <<: *service
    image: grafana/grafana:12.1.1
    environment:
      # Metrics name no device. Anyone on this machine may look, and there is no admin to guess.
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
      GF_AUTH_BASIC_ENABLED: "false"
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/wristflow.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_ANALYTICS_CHECK_FOR_PLUGIN_UPDATES: "false"
    ports: ["127.0.0.1:${GRAFANA_PORT:-3000}:3000"]
    volumes:
      - ./deploy/grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./deploy/grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./deploy/grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    depends_on:
      prometheus: {condition: service_healthy}
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:3000/api/health"]
      interval: 10s
      timeout: 5s
      start_period: 2m

volumes:
  kafka:
  postgres:
  archive:
  prometheus:
  grafana:
