"""`python -m eegica_cli`, which is the same as `eegica`."""

from eegica_cli.cli import main

main()
