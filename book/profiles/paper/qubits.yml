qubit_counts: [3, 4, 5, 6, 7, 8, 9, 10]
noisy_qubits: 8
strengths: [0, 0.1429, 0.2857, 0.4286, 0.5714, 0.7143, 0.8571, 1]
detectors: 20
crosstalk_counts: [3, 4, 5, 6, 7, 8]
learning_rate: 0.02
decay: 0.999
beta1: 0.9
beta2: 0.9
batch_size: 25
epochs: 100
start: uniform
described_learning_rate: 0.01
starts: 10
steps: 8000
tolerance: 1.0e-6
seed: 0
