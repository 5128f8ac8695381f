"""Arithmetic that gives the same bits on any CPU, dates as numbers, and records kept as arrays."""
