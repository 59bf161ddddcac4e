efficiency: 0.6
bins: 8
brightest: 20
shots: 2000000
probe_counts: [5, 10, 20, 40]
runs: 4
seed: 0
