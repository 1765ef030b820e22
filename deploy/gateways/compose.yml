# Adds a listener for gateways on other machines: TLS, a SCRAM user for each gateway, and ACLs
# that let those users write samples and nothing else. docs/deployment.md has the steps.
# Paths are from the repository's root, as Compose takes them from its first file.
services:
  kafka:
    environment:
      KAFKA_LISTENERS: CONTROLLER://127.0.0.1:9093,INTERNAL://0.0.0.0:19092,HOST://0.0.0.0:9092,GATEWAYS://0.0.0.0:9094
      KAFKA_ADVERTISED_LISTENERS: INTERNAL://kafka:19092,HOST://127.0.0.1:${KAFKA_PORT:-9092},GATEWAYS://${GATEWAY_ADDRESS:?set it to the name or address at which gateways reach this machine}:${GATEWAY_PORT:-9094}
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: CONTROLLER:PLAINTEXT,INTERNAL:PLAINTEXT,HOST:PLAINTEXT,GATEWAYS:SASL_SSL
      KAFKA_LISTENER_NAME_GATEWAYS_SSL_KEYSTORE_TYPE: PEM
      KAFKA_LISTENER_NAME_GATEWAYS_SSL_KEYSTORE_LOCATION: /etc/kafka/secrets/broker.pem
      KAFKA_LISTENER_NAME_GATEWAYS_SASL_ENABLED_MECHANISMS: SCRAM-SHA-512
      # The image reads three underscores as a dash.
      KAFKA_LISTENER_NAME_GATEWAYS_SCRAM___SHA___512_SASL_JAAS_CONFIG: org.apache.kafka.common.security.scram.ScramLoginModule required;
      KAFKA_AUTHORIZER_CLASS_NAME: org.apache.kafka.metadata.authorizer.StandardAuthorizer
      # Only the other listeners, which no other machine can reach, have anonymous clients.
      KAFKA_SUPER_USERS: User:ANONYMOUS
    ports: ["${GATEWAY_BIND:-0.0.0.0}:${GATEWAY_PORT:-9094}:9094"]
    volumes:
      - type: bind
        source: ./deploy/gateways/tls/broker.pem
        target: /etc/kafka/secrets/broker.pem
        read_only: true
        bind: {create_host_path: false}

  # docker compose run --rm gateway-users add|remove|list
  gateway-users:
    profiles: [tools]
    build: {context: ., dockerfile: deploy/Dockerfile}
    entrypoint: [python, /tools/users.py]
    environment:
      WRISTFLOW_BROKERS: kafka:19092
    read_only: true
    cap_drop: [ALL]
    # It prints passwords.
    logging: {driver: none}
    volumes: ["./deploy/gateways/users.py:/tools/users.py:ro"]
    depends_on:
      kafka: {condition: service_healthy}
