# yaml-language-server: $schema=schema.json
# A graph neural network against filters and gains, on the plants of the papers on such networks.
# It needs the extra "learning", and takes about 7 minutes on 2 cores.
name: networks
family: adjacency_spectrum
graph: line_5nn
nodes: [20]
seeds: 20
methods:
  - gnn: {memory: [0, 2]}
  - static_truncation
  - refined
  - filter_lqg
  - sparse_gain
norms: [hinf]
taps: [2, 3, 4]
leading_taps: [scalar]
figures:
  networks:
    x: taps
    y: cost_ratio
    lines: [method, method_memory]
    where: {method: [gnn, refined, filter_lqg, sparse_gain]}
tables:
  networks: {rows: [method, method_memory], columns: taps, values: [cost_ratio, seconds]}
