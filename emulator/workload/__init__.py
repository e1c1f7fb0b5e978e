"""Describes the requests that a run faces: their popularity, their arrivals, and logs."""
