# Snakemake reads this on every run, and it wins over --profile, so keep site settings out of it.
# The default scheduler starts an integer program for each batch, which costs more than our jobs.
scheduler: greedy
