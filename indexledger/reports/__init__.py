"""Self-contained HTML reports, and the blocks that they share with the explorer. They need no extra."""
