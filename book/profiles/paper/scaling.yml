dims: [200, 1000, 10000, 100000, 1004300]
outcomes: 101
shots: 1000000
smoothing: 1
probe_counts: [1001, 5000, 20000]
seed: 0
time_cap: 60
