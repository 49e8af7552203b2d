"""Results of earlier releases: how they are checked, and which of them were wrong."""
