"""How to reach a Kafka cluster, and the topics on it."""
