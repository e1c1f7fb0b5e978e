"""Popularity, arrivals and replay."""
