probe_counts: [5, 20]
runs: 1
