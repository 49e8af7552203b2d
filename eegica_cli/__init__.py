"""Independent component analysis of EEG, MEG and SEEG in BIDS datasets."""

__version__ = "3.0.0"
