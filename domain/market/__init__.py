"""Market data arranged for look-up: prices, exchange rates and reference data."""
