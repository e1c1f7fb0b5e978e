"""A scenario: its model, its files and its units."""
