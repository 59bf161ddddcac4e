trials: 12
dim: 40
outcomes: 8
probes: 200
starts: 3
recompute: all
