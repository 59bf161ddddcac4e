file: examples/lab_counts.csv
light: null
smoothing: auto
probe_sigma: null
scale_sigma: null
model: auto
new_counts: null
