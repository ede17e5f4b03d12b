# From the stored results to tables, figures and one page. Nothing here solves.


rule aggregate:
    """Gather the metrics: mean price, its deviation, δ to the SOC baseline, gap, time and cuts."""
    input:
        plan.results(),
        trigger=if_stale(tree.SUMMARY),
    output:
        directory(plan.path(tree.SUMMARY)),
    log:
        plan.path("logs/aggregate.log"),
    threads: 1
    resources:
        mem_mb=resources.light_mb,
        runtime=resources.light_minutes,
    params:
        task=lambda wildcards: plan.aggregate(),
    script:
        "../scripts/aggregate.py"


rule write_tables:
    """Write the tables as Parquet, CSV and LaTeX. Among them are the paper's Tables I to V."""
    input:
        summary=plan.path(tree.SUMMARY),
        trigger=if_stale(tree.TABLES),
    output:
        directory(plan.path(tree.TABLES)),
    log:
        plan.path("logs/write_tables.log"),
    threads: 1
    resources:
        mem_mb=resources.light_mb,
        runtime=resources.light_minutes,
    params:
        task=lambda wildcards: plan.write_tables(),
    script:
        "../scripts/write_tables.py"


rule draw_figures:
    """Draw the figures. Among them is the paper's, of δ by round."""
    input:
        summary=plan.path(tree.SUMMARY),
        trigger=if_stale(tree.FIGURES),
    output:
        directory(plan.path(tree.FIGURES)),
    log:
        plan.path("logs/draw_figures.log"),
    threads: 1
    resources:
        mem_mb=resources.light_mb,
        runtime=resources.light_minutes,
    params:
        task=lambda wildcards: plan.draw_figures(),
    script:
        "../scripts/draw_figures.py"


rule write_report:
    """Write the report, one page with the tables, the figures and maps of the prices."""
    input:
        summary=plan.path(tree.SUMMARY),
        figures=plan.path(tree.FIGURES),
        trigger=if_stale(tree.REPORT),
    output:
        plan.path(tree.REPORT),
    log:
        plan.path("logs/write_report.log"),
    threads: 1
    resources:
        mem_mb=resources.light_mb,
        runtime=resources.light_minutes,
    params:
        task=lambda wildcards: plan.write_report(),
    script:
        "../scripts/write_report.py"
