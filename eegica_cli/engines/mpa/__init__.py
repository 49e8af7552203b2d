"""Measure projection analysis (Bigdely-Shamlo et al. 2013). Lengths are MNI mm."""
