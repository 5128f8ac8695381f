"""Everything that touches a database, a file or another library's data."""
