"""Settings, Kafka, metrics and probes, MQTT."""
