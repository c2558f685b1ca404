# snakemake --profile profiles/slurm        (needs the "slurm" extra)
executor: slurm
jobs: 100
retries: 2          # each retry doubles memory and runtime
latency-wait: 60
keep-going: true
rerun-incomplete: true

# Do not set `cores` here: it would cap the `threads` of every job.

# squeue needs no accounting database. If your site has one, sacct is kinder to the scheduler.
slurm-status-command: squeue

# default-resources:
#   slurm_account: my_account
#   slurm_partition: my_partition
