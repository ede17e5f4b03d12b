# Each job of the workflow as a SLURM job; see docs/how-to/study.md.
# The rules work out memory and run time from the size of the grid, and double them on a retry.
executor: slurm
jobs: 100
retries: 2
latency-wait: 60

# Name your site's partition and account here, or on the command line:
# default-resources:
#   slurm_partition: compute
#   slurm_account: my-project
