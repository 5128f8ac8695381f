"""What only the explorer asks."""
