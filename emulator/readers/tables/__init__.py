"""Reads popularity tables, cache sizes and placement delivery arrays, and sniffs delimited text."""
