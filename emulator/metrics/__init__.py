"""Turns the records of a run into metrics, such as loads, latencies and savings."""
