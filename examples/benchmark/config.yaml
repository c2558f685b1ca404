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
labels: {mine: Ours, method_weight: $\rho$, metric_peak_input: peak input}
figures:
  ablation: {x: family_coupling, y: cost_ratio, lines: [method, method_weight]}
  tradeoff: {x: metric_peak_input, y: cost_ratio, along: method_weight, where: {family_coupling: 0.4}}
tables:
  main: {rows: method, columns: family_coupling, values: [stable, cost_ratio]}
