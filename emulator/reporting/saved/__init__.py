"""Writes the tables and other files of a report's folder, and reads them again."""
