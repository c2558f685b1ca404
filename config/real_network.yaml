# yaml-language-server: $schema=schema.json
# Zachary's karate club, which networkx carries. For your own network, give graph a file's path.
name: real_network
family: diffusion
graph: karate_club
seeds: 10
methods: [static_truncation, naive_projection, robust_sls]
norms: [hinf, l1]
taps: [1, 2, 3, 4, 5, 6]
leading_taps: [scalar]
figures: [stable_vs_taps, cost_ratio_vs_taps]
