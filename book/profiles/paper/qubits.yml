qubit_counts: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10]
noisy_qubits: 8
strengths: [0, 0.05, 0.1, 0.2, 0.4]
crosstalk_counts: [1, 2, 3, 4, 5, 6, 7, 8]
starts: 10
steps: 8000
seed: 0
