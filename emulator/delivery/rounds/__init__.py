"""Delivers in rounds of at most one request from each client."""
