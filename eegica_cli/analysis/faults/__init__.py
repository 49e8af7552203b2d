"""Finding bad channels and spans, and keeping their tables."""
