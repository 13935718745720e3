"""Connecting to Kafka, reading from it and writing transactions, each with a deadline."""

from strikelister.service.kafka.patches import mend_aiokafka

mend_aiokafka()
