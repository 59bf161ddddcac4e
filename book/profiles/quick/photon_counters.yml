dims: [25, 40]
outcomes: 8
probes: 200
starts: 3
recompute: all
time_cap: 30
