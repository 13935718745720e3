"""Moved to `desk.provenance`."""

from strikelister.desk.provenance import read_saved

__all__ = ["read_saved"]
