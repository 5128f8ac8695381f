"""The built-in rulebooks, one TOML file each."""
