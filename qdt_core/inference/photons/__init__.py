"""Statistics of photon counters: smoothing, probe calibration, error bars and figures of merit."""
