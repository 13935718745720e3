"""Relay a firm's own topics onto the ticks topic, with each product's dates in order."""

from strikelister.daemon.feeds.metrics import FeedMetrics
from strikelister.daemon.feeds.relay import relay, watch

__all__ = ["FeedMetrics", "relay", "watch"]
