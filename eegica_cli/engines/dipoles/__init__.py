"""Equivalent dipoles: head geometry, coregistration and the batched fit. Lengths are mm."""
