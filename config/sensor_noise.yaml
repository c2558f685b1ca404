# yaml-language-server: $schema=schema.json
# A 4 x 4 swing grid that measures half its angles. With sensing: 1, filter_lqg applies too.
name: sensor_noise
family: swing
graph: grid
nodes: [16]
sensors: positions
sensing: 0.5
sensor_noises: [0.001, 0.01, 0.1, 1, 10]
seeds: 10
methods: [sparse_gain, local_lqg]
taps: [1, 2]
figures: [cost_ratio_vs_sensor_noise]
