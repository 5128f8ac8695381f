"""From a holding period's inputs to its values, totals and levels. Every family shares it."""
