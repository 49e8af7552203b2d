"""BIDS in, derivatives out, and the files of AnyWave, EEGLAB and MNE."""
