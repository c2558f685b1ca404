# yaml-language-server: $schema=schema.json
# Designs that are made on 12 nodes, and run on up to 1,000.
# It needs the extra "learning", and takes about 10 minutes on 2 cores.
name: transfer
family: diffusion
graph: small_world
nodes: [12, 30, 100, 300, 1000]
design_on: [{nodes: 12}]
seeds: 10
methods: [gnn, static_truncation, robust_sls, refined]
norms: [hinf]
taps: [3]
leading_taps: [scalar]
figures:
  transfer: {x: nodes, y: cost_ratio}
tables:
  transfer: {rows: method, columns: nodes, values: [has_cost, cost_ratio]}
