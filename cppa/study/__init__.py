"""A study: many cases, models and outages from one config, run by the Snakemake workflow.

`config` reads the file, and `sources` finds the cases that it names. `plan` turns both into a task
for each job, `jobs` does those tasks, and `run` launches Snakemake and guards the output folder.
"""
