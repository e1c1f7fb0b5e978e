"""Presents the results of runs and of advice as text, tables, plots and pages."""
