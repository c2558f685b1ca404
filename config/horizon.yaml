# yaml-language-server: $schema=schema.json
# How long the FIR responses need to be.
name: horizon
seeds: 20
taps: [6, 8]
horizons: [1, 2, 4, 8, 16]
figures: [cost_ratio_vs_horizon, stable_vs_horizon]
