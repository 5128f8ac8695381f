"""Shares valuations out among processes, on this machine or on a cluster."""
