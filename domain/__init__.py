"""Facts, events, bond arithmetic and index rules. No I/O, no clock and no pandas."""
