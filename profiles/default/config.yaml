# Snakemake applies this profile to every run of the workflow, beside any other.

# One bad case does not hold up the others.
keep-going: true

# A killed run resumes by being run again. The workflow takes a lock of its own, which ends with
# the process (cppa/study/run/session.py).
rerun-incomplete: true
nolock: true

# The output folder's records say when a job's params call for it to run again. A case's may change
# and leave its tables as they were.
rerun-triggers: [mtime, input, code, software-env]

# Jobs are few and alike, so solving an integer program to order them costs more than it saves.
scheduler: greedy
