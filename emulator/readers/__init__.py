"""Reads users' logs and tables.

`opening` turns paths into text, and `formats` cuts a log's text into cells. `columns` decides which
column holds what, `cells` turns cells into values, and `logs` joins those into one table of
requests. `tables` reads the inputs that are not logs.

In the code, columns count from 0. In options and messages, columns and lines count from 1.
"""
