"""What a delivery holds: its six tables, and their descriptor."""
