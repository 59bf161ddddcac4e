probe_counts: [25, 50, 100, 250, 500, 1000, 2000]
dim: 200
outcomes: 25
efficiency: 0.85
starts: 20
steps: 8000
seed: 0
