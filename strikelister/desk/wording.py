"""Moved to `desk.text`."""

from strikelister.desk.text import cause_text, either, signed

__all__ = ["cause_text", "either", "signed"]
