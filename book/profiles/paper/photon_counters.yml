dims: [50, 100, 150, 200, 250]
outcomes: 25
probes: 2000
efficiency: 0.85
starts: 20
largest_plain: 200
seed: 0
