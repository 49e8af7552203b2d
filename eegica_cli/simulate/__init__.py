"""Datasets with known answers."""
