"""Shows the messages of one round: as a list, as each client sees them, and as a page."""
