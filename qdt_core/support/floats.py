"""Floors that keep arithmetic finite. They are far below anything that data can resolve, so they steer nothing."""

TINY = 1e-300  # added to a denominator that may be exactly zero
LEAST_PROBABILITY = 1e-150  # for a probability that is divided by twice: its square is still a normal number
NEGLIGIBLE = 1e-30  # the same for a quantity whose reciprocal is multiplied by large numbers afterwards
