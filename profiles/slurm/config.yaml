# snakemake --profile profiles/slurm        (needs the "slurm" extra)
executor: slurm
jobs: 100
retries: 2          # each retry doubles memory and runtime
latency-wait: 60
keep-going: true
rerun-incomplete: true

# Up to 8 short solve jobs share a submission, which runs them one at a time. With one lane to a
# submission, it asks for the cores and memory of one job, and the runtime of all.
# Do not set `cores` here: it would cap the `threads` of every job.
group-components:
  short: 8
  metrics: 8
resources:
  lane: 1
set-resource-scopes:
  lane: local

# squeue needs no accounting database. If your site has one, sacct is kinder to the scheduler.
slurm-status-command: squeue

# default-resources:
#   slurm_account: my_account
#   slurm_partition: my_partition
