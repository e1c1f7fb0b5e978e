"""Holds the work that takes many runs: advice, sweeps, the paper's figures and scheme checks."""
