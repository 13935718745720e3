"""Moved to desk.text."""

from strikelister.desk.text import csv_text, json_text, plain

__all__ = ["csv_text", "json_text", "plain"]
