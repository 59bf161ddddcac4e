import matplotlib
from hypothesis import settings
from hypothesis.internal.conjecture import providers

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")
# Hypothesis also draws the constants of whichever of our modules are imported. Its examples would then change with
# any edit, and with the order of the tests. It has no setting for that, and the lock file fixes its version.
providers._get_local_constants = lambda: providers._local_constants
