"""Runs a scenario for each point of a grid of values, on this machine or on a cluster."""
