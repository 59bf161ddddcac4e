"""This package holds closed forms for photon statistics, the oscillator and the responses of detectors."""
