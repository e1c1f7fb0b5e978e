"""Turns the rows of a log in any format into one table of requests.

`reading.read_log` is the entry point. Each file is read as one or more *sections*, within which the
columns do not change. A section holds *batches*, which are the values extracted from one block of
rows each. A *code* is an index into a list of distinct ids. An *edge* is the site whose cache
served a line.
"""
