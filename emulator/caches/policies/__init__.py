"""Holds the interface of a private cache's policy, and a module for each built-in policy."""
