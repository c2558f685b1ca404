# Cost against line outages survived, for every strictly local method, on a swing grid whose
# machines and lines differ. Those that can are also designed for all the outages.
name: outages
family: swing
family_parameters: {damping: 0.1}
graph: grid
nodes: [9]
heterogeneities: [0.3]
seeds: 10
methods: [local_lqg, sparse_gain, truncated_gain, local_sls, refined, robust_sls, static_truncation]
norms: [hinf]
leading_taps: [scalar]
taps: [2]
scenarios: lines
design_for: [nominal, scenarios]
metrics: [disk_margin]
