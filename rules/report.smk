# From the stored results to tables, figures and one page. Nothing here solves.


rule aggregate:
    input:
        study.results(),
        trigger=if_stale("summary"),
    output:
        directory(study.path("summary")),
    log:
        study.path("logs/aggregate.log"),
    threads: 1
    resources:
        mem_mb=resources.light_mb,
        runtime=resources.light_minutes,
    params:
        task=lambda wildcards: study.aggregate(),
    script:
        "../scripts/aggregate.py"


rule write_tables:
    input:
        summary=study.path("summary"),
        trigger=if_stale("tables"),
    output:
        directory(study.path("tables")),
    log:
        study.path("logs/write_tables.log"),
    threads: 1
    resources:
        mem_mb=resources.light_mb,
        runtime=resources.light_minutes,
    params:
        task=lambda wildcards: study.presentation(),
    script:
        "../scripts/write_tables.py"


rule draw_figures:
    input:
        summary=study.path("summary"),
        trigger=if_stale("figures"),
    output:
        directory(study.path("figures")),
    log:
        study.path("logs/draw_figures.log"),
    threads: 1
    resources:
        mem_mb=resources.light_mb,
        runtime=resources.light_minutes,
    params:
        task=lambda wildcards: study.presentation(),
    script:
        "../scripts/draw_figures.py"


rule write_report:
    input:
        summary=study.path("summary"),
        figures=study.path("figures"),
        trigger=if_stale("report.html"),
    output:
        study.path("report.html"),
    log:
        study.path("logs/write_report.log"),
    threads: 1
    resources:
        mem_mb=resources.light_mb,
        runtime=resources.light_minutes,
    params:
        task=lambda wildcards: study.report(),
    script:
        "../scripts/write_report.py"
