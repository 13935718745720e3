"""Databento's CME data as input messages and as a chain. docs/databento.md says what is read."""
