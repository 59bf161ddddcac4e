dims: [100, 1000]
outcomes: 16
probe_counts: [30, 300]
recompute: all
time_cap: 30
timings: 1
