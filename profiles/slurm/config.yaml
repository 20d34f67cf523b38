# snakemake --profile profiles/slurm
# Each shard asks for threads, memory and run time by its estimated cost, and for more on a retry.
executor: slurm
jobs: 200
retries: 2
max-threads: 16 # no more than the cores of a node
latency-wait: 60
rerun-incomplete: true
keep-going: true
# default-resources:
#   slurm_account: my_account
#   slurm_partition: my_partition
