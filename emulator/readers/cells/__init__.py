"""Turns the text of cells into counts, sizes and times."""
