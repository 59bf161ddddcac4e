qubit_counts: [2, 4]
noisy_qubits: 4
strengths: [0, 0.2]
crosstalk_counts: [2, 4]
starts: 3
detectors: 5
steps: 800
recompute: all
time_cap: 30
timings: 1
