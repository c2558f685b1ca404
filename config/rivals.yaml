# yaml-language-server: $schema=schema.json
# Every strictly local method on the paper's 50 instances, with the same hops.
name: rivals
seeds: 50
methods:
  [static_truncation, naive_projection, robust_projection, robust_sls, refined, filter_lqg,
   truncated_gain, local_sls, sparse_gain, local_lqg]
norms: [hinf]
taps: [2, 3, 4, 5, 6]
leading_taps: [scalar]
figures:
  performance_profile:
  stable_vs_taps:
  tradeoff: {x: messages_per_step, y: cost_ratio, along: taps, width: 7}
tables:
  rivals: {rows: method, columns: taps, values: [stable, cost_ratio]}
