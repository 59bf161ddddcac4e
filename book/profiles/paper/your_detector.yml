file: examples/lab_counts.csv
light: null
smoothing: auto
probe_sigma: null
new_counts: null
