"""What was known at one commit: market data, prices and portfolios."""
