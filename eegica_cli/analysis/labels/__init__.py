"""Labelling a stored decomposition: reading its evidence, and running each method on it."""
