# Price the cases of a study under each model, rule and outage, and report on them.
#
#   snakemake --cores                             the default study, config/config.yaml
#   snakemake --cores --configfile study.yaml     your own; see docs/reference/config.md
#   snakemake --cores --configfile config/paper.yaml     the paper's; see docs/how-to/paper.md
#
# The steps of the paper (Romero, Verástegui and Villagra), and the rules that take them:
#
#   download                   download         rules/cases.smk
#   Parquet                    read_case
#   contingencies              select_outages
#   cold run and its pool      price, model cp  rules/prices.smk
#   SOC baseline, and DC       price, models soc and dc
#   warm round                 sweep
#   redispatch                 redispatch
#   metrics                    aggregate        rules/report.smk
#   Tables I to V, the figure  write_tables, draw_figures
#
# Simulations of weeks and years are no part of the paper, and are in rules/simulations.smk.


from cppa.study import tree
from cppa.study.plan import resources
from cppa.study.run.session import TRIGGER, make_plan, open_session
from cppa.study.run.slurm import slurm_job_name

plan = make_plan(workflow.overwrite_configfiles, workflow.config_settings.config)
session = open_session(plan, main=workflow.is_main_process)


def if_stale(output):
    """An input that makes a job run again unless the output folder's records vouch for it."""

    def trigger(wildcards):
        stale = plan.path(output, **wildcards) in session.stale
        return str(TRIGGER) if stale else ancient(str(TRIGGER))

    return trigger


wildcard_constraints:
    case="[^/]+",
    rule="ch|ip|elmp",
    model=r"(cp|soc|dc|ac)(\+\w+)*",
    group="listed|stress|n-1",
    batch=r"\d+",
    simulation="[^/]+",
    scenario="[^/.]+",
    partition=r"\d+",


localrules:
    all,
    download,


rule all:
    input:
        plan.targets(),


include: "rules/cases.smk"
include: "rules/prices.smk"
include: "rules/report.smk"
include: "rules/simulations.smk"


onstart:
    session.start(slurm_job_name(workflow))


onsuccess:
    session.succeed()


onerror:
    session.fail()
