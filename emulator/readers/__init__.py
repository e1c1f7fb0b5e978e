"""Users' tables and logs."""
