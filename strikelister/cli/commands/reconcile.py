"""Moved to `tomorrow`."""

from strikelister.cli.commands.tomorrow import reconcile

__all__ = ["reconcile"]
