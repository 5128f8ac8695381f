"""Gathers what the checks look at, for closed days."""
