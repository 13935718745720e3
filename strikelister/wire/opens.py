"""Moved to `wire.series`."""

from strikelister.wire.series import ACTIONS, Action, NetChange, net_changes, strikes_named, totals

__all__ = ["ACTIONS", "Action", "NetChange", "net_changes", "strikes_named", "totals"]
