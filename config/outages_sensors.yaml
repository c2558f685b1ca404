# yaml-language-server: $schema=schema.json
# The same question where only angles are measured, on a lightly damped swing grid.
name: outages_sensors
family: swing
family_parameters: {damping: 0.1}
graph: grid
nodes: [9]
sensors: positions
sensor_noises: [0.01]
seeds: 10
methods: [local_lqg, filter_lqg]
taps: [2]
scenarios: lines
design_for: [nominal, scenarios]
metrics: [disk_margin]
figures: [cost_ratio_vs_scenario_share]
