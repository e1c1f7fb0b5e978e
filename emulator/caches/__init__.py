"""Models what clients' caches hold, and what they do with a request.

Throughout this package a `file` is a rank, which counts from 1, so an array "by rank" has an unused
entry 0. Clients, cache types and size groups count from 0 unless a docstring says otherwise.
`stale_s` is the time, in seconds, after which a copy is stale.
"""
