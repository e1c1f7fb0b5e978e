"""Deliveries at levels (t, 1): the five steps for t = 2, and decomposition for any t."""
