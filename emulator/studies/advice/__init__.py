"""`clcd advise`: what coding would save against the LRU caches in use."""
