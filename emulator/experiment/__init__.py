"""Carries out one run: it plans each scheme, emulates it, and compares the results with theory."""
