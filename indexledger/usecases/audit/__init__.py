"""The commands that prove a ledger sound, and copy it."""
