# yaml-language-server: $schema=schema.json
# Swing dynamics with identical machines. For a real grid, add
# --config graph=case118.m weights=susceptance
name: swing
family: swing
graph: geometric
nodes: [30]
seeds: 5
methods: [static_truncation, robust_sls, refined, local_sls, sparse_gain]
norms: [hinf]
taps: [1, 2, 3]
leading_taps: [scalar]
figures: [cost_ratio_vs_taps, cost_ratio_vs_messages]
