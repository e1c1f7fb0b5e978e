"""Defines scenarios, reads their files and parses their units."""
