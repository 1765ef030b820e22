"""The ways in for senders that are no Kafka client of ours: HTTP, MQTT and RADAR-base."""
