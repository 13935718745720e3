"""Exact prices, contract symbols and the business calendar."""
