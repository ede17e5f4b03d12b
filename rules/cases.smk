# From a case's source to its checked Parquet form, and the outages chosen on it.


rule download:
    input:
        trigger=if_stale(plan.RECEIPT),
    # The output is only a receipt. Snakemake deletes outputs before a rerun, and the file itself
    # may have been put in place by hand.
    output:
        touch(study.path(plan.RECEIPT)),
    log:
        study.path("logs/download/{key}.log"),
    threads: 1
    params:
        task=lambda wildcards: study.download(**wildcards),
    script:
        "../scripts/download.py"


rule read_case:
    input:
        lambda wildcards: [ancient(receipt) for receipt in study.receipts(**wildcards)],
        trigger=if_stale(plan.CASE),
    output:
        case=study.path(plan.CASE),
        facts=study.path(plan.FACTS),
    log:
        study.path("logs/read_case/{case}.log"),
    threads: 1
    resources:
        mem_mb=resources.light_mb,
        runtime=resources.light_minutes,
    params:
        task=lambda wildcards: study.read_case(**wildcards),
    script:
        "../scripts/read_case.py"


rule select_outages:
    input:
        case=study.path(plan.CASE),
        trigger=if_stale(plan.OUTAGES),
    output:
        study.path(plan.OUTAGES),
    log:
        study.path("logs/select_outages/{case}/{group}.log"),
    priority: 1  # a mistyped outage is found before any time is spent on solving
    threads: 1
    resources:
        mem_mb=resources.light_mb,
        runtime=resources.light_minutes,
    params:
        task=lambda wildcards: study.select_outages(**wildcards),
    script:
        "../scripts/select_outages.py"
