"""Clustering components across subjects."""
