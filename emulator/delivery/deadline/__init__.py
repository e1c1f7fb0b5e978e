"""Delivers by deadline, which codes across time and clients, and is an extension of the paper.

A *job* is one segment of one request that waits to be sent. Without playback, a file is one
segment. The *holders* of a piece are the cache types that cache it, as a bit mask.
"""
