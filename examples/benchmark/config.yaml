name: ponds
family: ponds.py
family_parameters: {coupling: [0.1, 0.4]}
graph: ring
nodes: 8
seeds: 10
taps: 2
methods:
  - sparse_gain
  - mine.py: {weight: [0.25, 1, 4], scale: 0.9}
metrics: [peaks.py, disk_margin]
labels: {mine: Ours, metric_peak_input: peak input}
