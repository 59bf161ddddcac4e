sigmas: [0, 0.2, 0.5]
dim: 40
outcomes: 8
probes: 200
starts: 3
recompute: all
time_cap: 30
