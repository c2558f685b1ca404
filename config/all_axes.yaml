# yaml-language-server: $schema=schema.json
# The key of every axis. This sweeps the paper's own axes on its instances, and skips 8 taps at 6 nodes.
name: all_axes
nodes: [6, 10]
seeds: 10
methods: [naive_projection, robust_sls, robust_projection]
norms: [hinf, l1]
taps: [4, 6, 8]
horizons: [5, 10]
gammas: [0.8, 0.98]
leading_taps: [free, scalar]
solver: native
figures:
  cost_by_horizon: {x: taps, y: cost_ratio, lines: [method, horizon]}
  stable_by_gamma: {x: taps, y: stable, lines: [method, gamma]}
# The other axes have one value here. Each comment gives a sweep, and what else it needs.
family_parameters: {}  # {R: [0.1, 1]}
delays: [0]  # [0, 0.5, 1]
input_limits: [.inf]  # [.inf, 2, 1], with a plant that is not unstable, such as family: springs
losses: [0]  # [0, 0.01, 0.1], with leading_taps: [scalar]
sensor_noises: [0]  # [0, 0.1], with a method that takes sensors, such as local_lqg
design_for: [nominal]  # [nominal, scenarios], with scenarios: inputs and sparse_gain
design_on: [own]  # [own, {nodes: 12}], with family: diffusion and leading_taps: [scalar]
graph: [line_knn]  # [ring, grid], with family: diffusion
heterogeneities: [0]  # [0, 0.3], with family: diffusion
