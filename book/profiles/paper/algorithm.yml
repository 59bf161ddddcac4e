dim: 200
outcomes: 25
probes: 2000
efficiency: 0.85
seed: 0
