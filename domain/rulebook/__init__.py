"""The keys of a rulebook, and how a TOML document becomes one."""
