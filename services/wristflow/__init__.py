"""Wearable accelerometer samples in, activity labels out, on Kafka."""
