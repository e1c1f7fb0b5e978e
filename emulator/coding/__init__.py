"""Holds placements, schedules, and XOR coding over bytes. Clients count from 0 in this package."""
