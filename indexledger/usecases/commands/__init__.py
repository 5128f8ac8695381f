"""The commands that write. Each is one unit of work."""
