"""What was asked of the five-day ledger. Each answer is in `format-1-NAME.csv`."""

QUESTIONS = {
    "levels": (
        "levels",
        "uk-gilts",
        "uk-linkers",
        "uk-linkers-composite",
        "eurozone-broad-mid",
        "global-government/gb",
        "g7-emu/chf-hedged",
        "esg-select-egbi",
    ),
    "first-published": ("levels", "uk-linkers", "eurozone-broad-mid", "--first-published"),
    "published": ("levels", "uk-linkers", "eurozone-broad-mid", "--published"),
    "known-at": ("levels", "uk-linkers", "--known-at", 10),
    "constituents": ("constituents", "esg-select-egbi", "--on", "2025-02-03"),
    "rebalance": ("rebalance", "esg-select-egbi", "--on", "2025-01-31", "--by", "country"),
    "analytics": ("analytics", "--from", "2025-01-31", "--to", "2025-01-31"),
    "log": ("log",),
}
