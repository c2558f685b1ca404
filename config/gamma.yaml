# yaml-language-server: $schema=schema.json
# For robust SLS, gamma hardly matters with a free leading tap, and does with the identity.
name: gamma
seeds: 20
methods: [robust_sls, robust_projection]
norms: [hinf]
taps: [7]
gammas: [0.3, 0.5, 0.7, 0.9, 0.98, auto]
leading_taps: [free, identity]
figures: [cost_ratio_vs_gamma]
