"""Relay a firm's own topics onto the ticks topic, with each product's dates in order."""
