"""One run: plan, emulate, and compare with theory."""
