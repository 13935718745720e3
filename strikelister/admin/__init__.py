"""The commands that an operator runs against Kafka."""
