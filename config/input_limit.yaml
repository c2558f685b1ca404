# yaml-language-server: $schema=schema.json
# Undamped springs with cheap inputs, which are clipped.
# It needs the extra "learning", and takes about 4 minutes on 2 cores.
name: input_limit
family: springs
family_parameters: {R: 0.1}
graph: ring
nodes: [10]
seeds: 10
methods: [gnn, robust_sls, refined, sparse_gain]
norms: [hinf]
taps: [3]
leading_taps: [scalar]
input_limits: [0.5, 1, 2, 4, .inf]
design_for: [nominal, conditions]
figures:
  input_limit: {x: input_limit, y: cost_ratio, lines: [method, design_for]}
tables:
  input_limit: {rows: [method, design_for], columns: input_limit, values: [has_cost, cost_ratio]}
