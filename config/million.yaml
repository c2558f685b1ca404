# yaml-language-server: $schema=schema.json
# Designs that are certified on a whole spectral interval. Costs are estimates.
name: million
family: diffusion
graph: grid
spectrum: interval
nodes: [100, 1000, 10000, 100000, 1000000]
seeds: 2
methods: [robust_sls, refined]
norms: [hinf]
taps: [2, 3, 5]
leading_taps: [scalar]
figures:
  cost: {x: nodes, y: cost_ratio, lines: [method, taps]}
  seconds: {x: nodes, y: seconds, lines: [method, taps]}
