"""Moved to `wire.fold`."""

from typing import Any

from strikelister.wire.fold import BrokenListings, starting_over
from strikelister.wire.fold import Scan as _Scan

Scan: Any = _Scan

__all__ = ["BrokenListings", "Scan", "starting_over"]
