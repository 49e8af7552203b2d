"""Each step's settings, declared once. Standard library only, so that `--help` is quick."""
