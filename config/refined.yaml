# yaml-language-server: $schema=schema.json
# The refined method against the paper's, from one tap. Only the scalar leading tap is local.
name: refined
seeds: 50
methods: [static_truncation, naive_projection, robust_projection, robust_sls, refined]
norms: [hinf]
taps: [1, 2, 3, 4, 5, 6, 7, 8]
leading_taps: [free, scalar]
figures: [stable_vs_taps, cost_ratio_vs_taps]
