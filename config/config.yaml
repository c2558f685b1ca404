# yaml-language-server: $schema=schema.json
# The paper's experiment, with the l1 constraint beside the H-infinity one. Keys: README.md.
name: paper
family: paper
graph: line_knn
nodes: [10]
seeds: 50
methods: [naive_projection, robust_sls, robust_projection]
norms: [hinf, l1]
taps: [3, 4, 5, 6, 7, 8, 9, 10]
horizons: [10]
gammas: [0.98]
leading_taps: [free]
solver: native
