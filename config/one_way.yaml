# yaml-language-server: $schema=schema.json
# A platoon whose vehicles hear only the one ahead, or the leader too.
name: one_way
family: one_way_platoon
family_parameters: {leader: [false, true]}
graph: path
nodes: [8]
seeds: 5
methods: [sparse_gain, local_lqg, local_sls, truncated_gain]
taps: [1, 2, 3]
figures: [cost_ratio_vs_messages]
