"""Estimates the link time and waits of a whole log, from a sample of it or with no emulation."""
