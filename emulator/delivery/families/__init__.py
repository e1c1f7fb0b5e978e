"""Holds the base classes of schemes that place or deliver alike."""
