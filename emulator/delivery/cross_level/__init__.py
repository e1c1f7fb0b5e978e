"""Builds the schedules of rounds whose messages combine files at different levels.

At levels (t, 1), those are the paper's five steps for t = 2, and decomposition for any t.
`least_xor_delivery.py` handles any number of levels.
"""
