"""Writes tables, workbooks and files."""
