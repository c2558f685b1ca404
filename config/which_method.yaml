# yaml-language-server: $schema=schema.json
# Filters against node-wise controllers. benchmarks/which_method.py runs it on three kinds of graph.
# 300 unlike nodes are beyond the filters, which are skipped there.
name: which_method
family: diffusion
graph: geometric
nodes: [20, 60, 300]
heterogeneities: [0, 0.3]
seeds: 3
methods: [refined, sparse_gain, local_sls]
norms: [hinf]
taps: [2, 4]
horizons: [4]
leading_taps: [scalar]
figures: [cost_ratio_vs_nodes, seconds_vs_nodes]
