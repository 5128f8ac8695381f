"""The built-in mapping files, each of which reads one publisher's layout."""
