# yaml-language-server: $schema=schema.json
# Cost against line outages survived, for every strictly local method. The plant is unstable
# diffusion, and a third of its nodes have no input. Those that can also design for all outages.
name: outages
family: diffusion
graph: grid
nodes: [9]
actuation: 0.67
seeds: 20
methods:
  [local_lqg, sparse_gain, truncated_gain, local_sls, refined, robust_sls, robust_projection,
   static_truncation]
norms: [hinf]
leading_taps: [scalar]
taps: [2]
scenarios: lines
design_for: [nominal, scenarios]
metrics: [disk_margin]
figures: [cost_ratio_vs_scenario_share, worst_cost_ratio_vs_cost_ratio]
