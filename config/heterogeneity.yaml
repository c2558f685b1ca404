# yaml-language-server: $schema=schema.json
# What filters lose as the machines and lines of a 4 x 4 swing grid grow unalike.
name: heterogeneity
family: swing
graph: grid
nodes: [16]
heterogeneities: [0, 0.1, 0.3, 0.6, 0.9]
seeds: 5
methods: [robust_sls, refined, local_sls, sparse_gain]
norms: [hinf]
taps: [2]
leading_taps: [scalar]
figures: [cost_ratio_vs_heterogeneity]
