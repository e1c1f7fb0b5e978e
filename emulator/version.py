"""Holds the package's version, which the build reads from here."""

__version__ = "0.3.0"
