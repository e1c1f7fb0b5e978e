"""Builds the HTML pages of runs and of advice."""
