probe_counts: [10, 50, 200]
dim: 40
outcomes: 8
starts: 3
steps: 800
recompute: all
time_cap: 30
