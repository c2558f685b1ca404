# Filters against node-wise controllers. For another kind of graph, add for example
# --config graph=ring name=which_method_ring
name: which_method
family: diffusion
graph: geometric
nodes: [20, 60, 180]
heterogeneities: [0, 0.3]
seeds: 3
methods: [refined, sparse_gain, local_sls]
norms: [hinf]
taps: [2, 4]
horizons: [4]
leading_taps: [scalar]
