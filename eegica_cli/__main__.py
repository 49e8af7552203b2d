from eegica_cli.cli import main

main()
