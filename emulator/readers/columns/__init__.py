"""Decides which column of a log or a table holds what.

A column's *role* is what it holds, such as the time or the client. Guesses are made from the
columns' names and from the *sample*, which is the first rows of a file.
"""
