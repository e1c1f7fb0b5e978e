"""Decides what the server sends and when, and holds the parts that schemes share."""
