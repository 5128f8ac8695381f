"""Which facts an index reads: what to recalculate, what to blame and what to cite."""
