# yaml-language-server: $schema=schema.json
# A few of the paper's instances, in seconds.
name: quick
family: paper
nodes: [10]
seeds: 5
methods: [naive_projection, robust_sls]
norms: [hinf, l1]
taps: [4, 7]
horizons: [10]
gammas: [0.98]
leading_taps: [free]
figures: [stable_vs_taps, cost_vs_taps]
