"""Holds the schemes that a user can name, the base classes by deadline, and the registry."""
