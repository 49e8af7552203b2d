"""Telling what each component is: its evidence, ICLabel, and the rules that choose."""
