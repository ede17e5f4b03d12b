# From a case's source to its checked Parquet form, and the contingencies chosen on it.


rule download:
    """Download a case, or the GOC2 archive of the paper's scenarios, and check its hash."""
    input:
        trigger=if_stale(tree.RECEIPT),
    # The output is only a receipt. Snakemake deletes outputs before a rerun, and the file itself
    # may have been put in place by hand.
    output:
        touch(plan.path(tree.RECEIPT)),
    log:
        plan.path("logs/download/{key}.log"),
    threads: 1
    params:
        task=lambda wildcards: plan.download(**wildcards),
    script:
        "../scripts/download.py"


rule read_case:
    """Read a case from its files, check it, and store it as Parquet for every later job."""
    input:
        lambda wildcards: [ancient(receipt) for receipt in plan.receipts(**wildcards)],
        trigger=if_stale(tree.CASE),
    output:
        case=plan.path(tree.CASE),
        facts=plan.path(tree.FACTS),
    log:
        plan.path("logs/read_case/{case}.log"),
    threads: 1
    resources:
        mem_mb=resources.light_mb,
        runtime=resources.light_minutes,
    params:
        task=lambda wildcards: plan.read_case(**wildcards),
    script:
        "../scripts/read_case.py"


rule select_outages:
    """Choose a case's contingencies: listed, N-1, or the paper's stress of 1% of the branches."""
    input:
        case=plan.path(tree.CASE),
        trigger=if_stale(tree.OUTAGES),
    output:
        plan.path(tree.OUTAGES),
    log:
        plan.path("logs/select_outages/{case}/{group}.log"),
    priority: 1  # a mistyped outage is found before any time is spent on solving
    threads: 1
    resources:
        mem_mb=resources.light_mb,
        runtime=resources.light_minutes,
    params:
        task=lambda wildcards: plan.select_outages(**wildcards),
    script:
        "../scripts/select_outages.py"
