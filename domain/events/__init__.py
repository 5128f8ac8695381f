"""What the ledger stores, how it is hashed, and how one fact supersedes another."""
