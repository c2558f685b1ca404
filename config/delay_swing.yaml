# yaml-language-server: $schema=schema.json
# A 4 x 4 swing grid on a network whose hops take time. truncated_gain does not design for that.
name: delay_swing
family: swing
graph: grid
nodes: [16]
seeds: 10
methods: [robust_sls, refined, filter_lqg, truncated_gain, local_sls, sparse_gain, local_lqg]
norms: [hinf]
taps: [3]
delays: [0, 0.5, 1, 2]
leading_taps: [scalar]
figures: [cost_ratio_vs_delay]
