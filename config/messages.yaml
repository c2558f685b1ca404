# yaml-language-server: $schema=schema.json
# Cost against traffic on the paper's 50 instances, for every strictly local linear method.
# It takes about 10 minutes on 2 cores, half of it for filter_lqg.
name: messages
seeds: 50
methods:
  - pruned_gain: {share: [0.1, 0.2, 0.3, 0.45, 0.7]}
  - static_truncation
  - naive_projection
  - robust_projection
  - robust_sls
  - refined
  - filter_lqg
  - truncated_gain
  - local_sls
  - sparse_gain
  - local_lqg
norms: [hinf]
taps: [2, 3, 4, 6]
leading_taps: [scalar]
figures:
  messages:
    {x: messages_per_step, y: cost_ratio, along: taps, lines: [method, method_share],
     where: {method_share: [0.2, 0.45]}, width: 7}
  pruning:
    {x: messages_per_step, y: cost_ratio, along: method_share, lines: [method, taps],
     where: {method: [pruned_gain, sparse_gain]}}
tables:
  pruning:
    {rows: [method, method_share], columns: taps, values: [stable, messages_per_step, cost_ratio],
     where: {method: [pruned_gain, sparse_gain]}}
