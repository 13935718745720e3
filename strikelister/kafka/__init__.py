"""Connecting to Kafka, reading from it and writing transactions, each with a deadline."""
