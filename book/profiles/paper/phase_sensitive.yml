qubit_counts: [1, 2, 3, 4, 5, 6]
study_qubits: 4
outcomes: 8
epochs: 1000
momentum: 0.98
true_rank: 4
ranks: [2, 3, 4, 6, 8, 12, 16]
shot_counts: [100, 1000, 10000, 100000, 1000000]
dims: [32, 64, 128, 256]
seed: 0
time_cap: 100
