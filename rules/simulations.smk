# Weeks and years: each scenario in partitions that run side by side. The paper has none of this.


rule simulate:
    """Simulate one partition of a scenario, from a little before its first day."""
    input:
        lambda wildcards: [ancient(receipt) for receipt in plan.simulation_receipts(**wildcards)],
        trigger=if_stale(tree.PARTITION),
    output:
        directory(plan.path(tree.PARTITION)),
    log:
        plan.path("logs/simulate/{simulation}/{scenario}-{partition}.log"),
    threads: lambda wildcards: plan.study.simulations[wildcards.simulation].entry.settings.threads
    resources:
        mem_mb=resources.simulation_mb,
        runtime=lambda wildcards, attempt: resources.simulation_minutes(
            plan.simulate(**wildcards), attempt
        ),
    params:
        task=lambda wildcards: plan.simulate(**wildcards),
    script:
        "../scripts/simulate.py"


rule join_partitions:
    """Join a scenario's partitions without their overlaps, measure the seams and write its page."""
    input:
        partitions=lambda wildcards: plan.partitions(**wildcards),
        trigger=if_stale(tree.SIMULATION),
    output:
        directory(plan.path(tree.SIMULATION)),
    log:
        plan.path("logs/join_partitions/{simulation}/{scenario}.log"),
    threads: 1
    resources:
        mem_mb=resources.light_mb,
        runtime=resources.light_minutes,
    params:
        task=lambda wildcards: plan.join_partitions(**wildcards),
    script:
        "../scripts/join_partitions.py"


rule compare_scenarios:
    """Set the scenarios of every simulation side by side, in a table and on a page."""
    input:
        plan.simulated(),
        trigger=if_stale(tree.SIMULATIONS_REPORT),
    output:
        page=plan.path(tree.SIMULATIONS_REPORT),
        table=plan.path(tree.SIMULATIONS_TABLE),
    log:
        plan.path("logs/compare_scenarios.log"),
    threads: 1
    resources:
        mem_mb=resources.light_mb,
        runtime=resources.light_minutes,
    params:
        task=lambda wildcards: plan.compare_scenarios(),
    script:
        "../scripts/compare_scenarios.py"
