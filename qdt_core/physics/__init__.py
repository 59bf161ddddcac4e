"""Closed forms for light and detectors: photon statistics, the oscillator and the loop detector."""
