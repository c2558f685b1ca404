# yaml-language-server: $schema=schema.json
# The paper's 50 instances on a network whose hops take time. It takes about 10 minutes on 2 cores.
name: delay
seeds: 50
methods: [robust_sls, refined, truncated_gain, local_sls, sparse_gain, local_lqg]
norms: [hinf]
taps: [3]
delays: [0, 0.5, 1, 2]
leading_taps: [scalar]
seeds_per_job: 25
figures: [stable_vs_delay, cost_ratio_vs_delay]
