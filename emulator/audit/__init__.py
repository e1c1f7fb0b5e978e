"""Audits a run from its records, scenario and file sizes, without the code that it checks."""
