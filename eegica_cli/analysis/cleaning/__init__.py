"""Choosing artifact components, and taking them out of a recording."""
