"""The auditor. It reads a run's records and its scenario, and shares no code with the run."""
