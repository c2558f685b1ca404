# yaml-language-server: $schema=schema.json
# The paper's 50 instances on links that lose packets, with designs for no loss and for each loss.
name: loss
seeds: 50
methods: [refined, local_sls, sparse_gain, local_lqg]
norms: [hinf]
taps: [2]
leading_taps: [scalar]
losses: [0, 0.01, 0.03, 0.1]
design_for: [nominal, conditions]
figures:
  loss_stable: {x: loss, y: stable, lines: [method, design_for]}
  loss_cost:
    {x: loss, y: cost_ratio, lines: [method, design_for], where: {method: [sparse_gain, local_lqg]}}
tables:
  loss: {rows: [method, design_for], columns: loss, values: [stable, cost_ratio]}
