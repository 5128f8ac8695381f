"""Which bonds a rebalance buys, and how much of each."""
