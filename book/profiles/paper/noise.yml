sigmas: [0, 0.05, 0.1, 0.2, 0.5, 1]
dim: 200
outcomes: 25
probes: 2000
efficiency: 0.85
starts: 20
counted_sigmas: [0.1, 0.5]
shots: 10000
seed: 0
