"""Decides a rebalance from what was known, and decides it again when that changes."""
