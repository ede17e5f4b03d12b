# The solves: each case intact, under its outages and scenarios, redispatched and settled.

STORED_CASE = {"case": plan.path(tree.CASE), "facts": plan.path(tree.FACTS)}


def solver_threads(wildcards):
    return plan.threads(**wildcards)


rule price:
    input:
        **STORED_CASE,
        trigger=if_stale(tree.RESULT),
    output:
        directory(plan.path(tree.RESULT)),
    log:
        plan.path("logs/price/{case}/{rule}-{model}.log"),
    threads: solver_threads
    resources:
        mem_mb=resources.solve_mb,
        runtime=resources.solve_minutes,
    params:
        task=lambda wildcards: plan.price(**wildcards),
    script:
        "../scripts/price.py"


rule sweep:
    input:
        **STORED_CASE,
        outages=plan.path(tree.OUTAGES),
        base=plan.path(tree.RESULT),
        trigger=if_stale(tree.SWEEP),
    output:
        directory(plan.path(tree.SWEEP)),
    log:
        plan.path("logs/sweep/{case}/{rule}-{model}-{group}-{batch}.log"),
    threads: solver_threads
    resources:
        mem_mb=resources.sweep_mb,
        runtime=lambda wildcards, input, attempt: resources.sweep_minutes(
            wildcards, input, attempt, plan.sweep(**wildcards)["batches"]
        ),
    params:
        task=lambda wildcards: plan.sweep(**wildcards),
    script:
        "../scripts/sweep.py"


rule price_scenarios:
    input:
        **STORED_CASE,
        base=plan.path(tree.RESULT),
        trigger=if_stale(tree.SCENARIOS),
    output:
        directory(plan.path(tree.SCENARIOS)),
    log:
        plan.path("logs/price_scenarios/{case}/{rule}-{model}.log"),
    threads: solver_threads
    resources:
        mem_mb=resources.solve_mb,
        runtime=lambda wildcards, input, attempt: resources.scenario_minutes(
            wildcards, input, attempt, len(plan.price_scenarios(**wildcards)["scenarios"])
        ),
    params:
        task=lambda wildcards: plan.price_scenarios(**wildcards),
    script:
        "../scripts/price_scenarios.py"


rule redispatch:
    input:
        **STORED_CASE,
        result=plan.path(tree.RESULT),
        trigger=if_stale(tree.REDISPATCH),
    output:
        directory(plan.path(tree.REDISPATCH)),
    log:
        plan.path("logs/redispatch/{case}/{rule}-{model}.log"),
    threads: solver_threads
    resources:
        mem_mb=resources.redispatch_mb,
        runtime=resources.redispatch_minutes,
    params:
        task=lambda wildcards: plan.redispatch(**wildcards),
    script:
        "../scripts/redispatch.py"


rule settle:
    input:
        **STORED_CASE,
        results=lambda wildcards: plan.results_by_rule(**wildcards),
        trigger=if_stale(tree.SETTLEMENT),
    output:
        directory(plan.path(tree.SETTLEMENT)),
    log:
        plan.path("logs/settle/{case}/{model}.log"),
    threads: solver_threads
    resources:
        mem_mb=resources.solve_mb,
        runtime=resources.settle_minutes,
    params:
        task=lambda wildcards: plan.settle(**wildcards),
    script:
        "../scripts/settle.py"
