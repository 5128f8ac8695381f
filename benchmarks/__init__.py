"""Measures the product beside what a user would otherwise write. Run it with scripts/benchmark."""
