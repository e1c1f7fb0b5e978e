"""One file for each scheme that a user can name, and the registry."""
