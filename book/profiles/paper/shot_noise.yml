shot_counts: [100, 1000, 10000, 100000, 1000000]
shots: 10000
weights: [1.0e-8, 1.0e-7, 1.0e-6, 1.0e-5, 1.0e-4, 1.0e-3, 1.0e-2, 1.0e-1]
dim: 200
outcomes: 25
probes: 2000
efficiency: 0.85
starts: 20
runs: 300
seed: 0
