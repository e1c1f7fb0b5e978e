"""Computes loads, their means and their lower bounds from formulas, without any schedule.

A `rate` is a load in files. A `mass` is the total probability of some files, and `cumulative[n]` is
the mass of the top n. The `budget` is K M, the most that the levels of all files may add up to.
"""
