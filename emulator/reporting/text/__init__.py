"""Turns results into sentences and tables of text, and shows progress in the terminal."""
