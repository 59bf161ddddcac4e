shot_counts: [100, 10000, 1000000]
weights: [1.0e-7, 1.0e-5, 1.0e-3, 1.0e-1]
dim: 40
outcomes: 8
probes: 200
starts: 3
runs: 15
recompute: all
