# The solves: the cold run and the baselines, the warm round, scenarios, redispatch and settlement.

STORED_CASE = {"case": plan.path(tree.CASE), "facts": plan.path(tree.FACTS)}


def solver_threads(wildcards):
    return plan.threads(**wildcards)


rule price:
    """The cold run: price the intact grid under one model and one pricing rule.

    Under cp with the method rounds this is the paper's Algorithm 1, and it leaves its pool of
    cuts in pool.parquet. The model soc is the SOC baseline, and dc is the DC approximation.
    """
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
    """Price a batch of contingencies, each warm from the cold run.

    With `contingencies: {rounds: 1}` this is the paper's warm round: one linear program from the
    cold run's pool. The SOC baseline and DC are solved under the same contingencies.
    """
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
    """Price a case's what-if scenarios, each warm from the cold run. The paper has none."""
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
    """The AC redispatch of one run, with the metrics of Table II: welfare, MWP, GLOC, LLOC, RDC."""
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
    """Settle one schedule at the prices of each pricing rule. The paper does not do this."""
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
