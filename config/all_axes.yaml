# yaml-language-server: $schema=schema.json
# Every axis at once. 8 taps are skipped at 6 nodes.
name: all_axes
nodes: [6, 10]
seeds: 10
norms: [hinf, l1]
taps: [4, 6, 8]
horizons: [5, 10]
gammas: [0.8, 0.98]
leading_taps: [free, scalar]
