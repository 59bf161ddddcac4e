dim: 40
outcomes: 8
probes: 200
