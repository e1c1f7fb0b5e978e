"""Base classes for schemes that place or deliver alike."""
