"""Making a decomposition, and getting back to the samples that it was made from."""
