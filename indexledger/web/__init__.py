"""The read-only explorer and JSON API. They need the `web` extra, and read through `Queries` alone."""
