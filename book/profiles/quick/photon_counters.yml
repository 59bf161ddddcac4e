dims: [25, 40]
outcomes: 8
probes: 200
starts: 3
tolerances: [1.0e-8, 1.0e-6, 1.0e-4]
recompute: all
time_cap: 30
timings: 1
