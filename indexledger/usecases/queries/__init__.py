"""The commands that answer a question. Each reads one view of the ledger."""
