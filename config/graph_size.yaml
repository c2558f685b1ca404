# yaml-language-server: $schema=schema.json
# A few taps serve however large the network grows.
name: graph_size
family: diffusion
graph: geometric
nodes: [30, 100, 300, 1000]
seeds: 5
methods: [static_truncation, naive_projection, robust_sls]
norms: [hinf]
taps: [2, 3, 5]
leading_taps: [scalar]
seeds_per_job: 5
figures: [cost_ratio_vs_nodes, seconds_vs_nodes]
