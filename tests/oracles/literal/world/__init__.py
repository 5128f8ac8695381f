"""A made-up market, and a slow, literal version of the WGBI family that shares no code with the engine.

The market: `cast` and `story` say what exists and what happens, and `generate` writes the input files.
The rules read only those files: `wgbi` selects, `esg` and `green` weight, `returns` chains levels, `averages`
gives yields and durations, and `oracle` runs them in order. `runs` says over which months, and under which
calculation version. Letters with numbers (G2, D8, C7) are rulings.
"""
