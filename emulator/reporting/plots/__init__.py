"""Draws the plots. They use no pyplot state, so that a notebook keeps its own."""
