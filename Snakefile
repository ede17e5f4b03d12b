# Price the cases of a study under each model, rule and outage, and report on them.
#
#   snakemake --cores                             the default study, config/config.yaml
#   snakemake --cores --configfile study.yaml     your own; see docs/config.md


from cppa.study import plan, resources
from cppa.study.session import force_stale_jobs, make_plan

study = make_plan(workflow.overwrite_configfiles, workflow.config_settings.config)
session = force_stale_jobs(workflow, study)


wildcard_constraints:
    case="[^/]+",
    rule="ch|ip",
    model=r"(cp|soc|dc|ac)(\+\w+)*",
    group="listed|stress|n-1",
    batch=r"\d+",


localrules:
    all,
    download,


rule all:
    input:
        study.path("report.html"),
        study.path("tables"),


include: "rules/cases.smk"
include: "rules/prices.smk"
include: "rules/report.smk"


onstart:
    session.start()


onsuccess:
    session.succeed()


onerror:
    session.fail()
