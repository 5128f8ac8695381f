"""What is handed to an auditor: checkpoints and packs."""
