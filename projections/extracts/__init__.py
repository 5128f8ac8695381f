"""The evidence for one index: what to take from a ledger, and how it is replayed with no ledger."""
