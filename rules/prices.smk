# The solves: each case intact, under its outages, and redispatched on the AC grid.

PARSED = {"case": study.path(plan.CASE), "facts": study.path(plan.FACTS)}


def solver_threads(wildcards):
    return study.threads(**wildcards)


rule price:
    input:
        **PARSED,
        trigger=if_stale(plan.RESULT),
    output:
        directory(study.path(plan.RESULT)),
    log:
        study.path("logs/price/{case}/{rule}-{model}.log"),
    threads: solver_threads
    resources:
        mem_mb=resources.solve_mb,
        runtime=resources.solve_minutes,
    params:
        task=lambda wildcards: study.price(**wildcards),
    script:
        "../scripts/price.py"


rule sweep:
    input:
        **PARSED,
        outages=study.path(plan.OUTAGES),
        pools=lambda wildcards: study.pools(**wildcards),
        trigger=if_stale(plan.SWEEP),
    output:
        directory(study.path(plan.SWEEP)),
    log:
        study.path("logs/sweep/{case}/{rule}-{model}-{group}-{batch}.log"),
    threads: solver_threads
    resources:
        mem_mb=resources.sweep_mb,
        runtime=lambda wildcards, input, attempt: resources.sweep_minutes(
            wildcards, input, attempt, study.sweep(**wildcards)["batches"]
        ),
    params:
        task=lambda wildcards: study.sweep(**wildcards),
    script:
        "../scripts/sweep.py"


rule redispatch:
    input:
        **PARSED,
        result=study.path(plan.RESULT),
        trigger=if_stale(plan.REDISPATCH),
    output:
        directory(study.path(plan.REDISPATCH)),
    log:
        study.path("logs/redispatch/{case}/{rule}-{model}.log"),
    threads: solver_threads
    resources:
        mem_mb=resources.redispatch_mb,
        runtime=resources.redispatch_minutes,
    params:
        task=lambda wildcards: study.redispatch(**wildcards),
    script:
        "../scripts/redispatch.py"
