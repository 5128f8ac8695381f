"""From events to market state, valuations, levels and constituents."""
