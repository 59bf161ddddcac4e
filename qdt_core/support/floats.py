"""These floors keep arithmetic finite. They are far below anything that data can resolve, so they steer nothing."""

TINY = 1e-300  # This is added to a denominator that may be exactly zero.
LEAST_PROBABILITY = 1e-150  # This floors a probability that is divided by twice, and its square is still normal.
NEGLIGIBLE = 1e-30  # This floors a quantity whose reciprocal is multiplied by large numbers afterwards.
