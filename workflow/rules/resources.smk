TRACES = keyed(study.traces)


rule trace_method:
    """It claims every core in order to run alone."""
    input:
        code=lambda w: code("resources.tracing") + sources(TRACES[w.key]["method"]["module"]),
    output:
        rows=f"{JOBS}/traces/{{key}}.json",
    log:
        f"{LOGS}/trace_method/{{key}}.log",
    params:
        step="resources.tracing.trace_method",
        job=lambda wildcards: TRACES[wildcards.key],
    threads: ALL_CORES
    resources:
        mem_mb=1500,
        runtime=15,
    conda:
        CONDA
    script:
        STEP


rule resources_table:
    localrule: True
    input:
        traces=expand(rules.trace_method.output.rows, key=TRACES),
        summary=rules.simulation_tables.output.summary,
        code=code("resources.table"),
    output:
        table=report(f"{RESULTS}/resources.csv", f"{CAPTIONS}/resources.rst", category="Tables"),
    log:
        f"{LOGS}/{study.name}/resources_table.log",
    params:
        step="resources.table.write_table",
        labels=study.labels,
    resources:
        mem_mb=500,
        runtime=5,
    conda:
        CONDA
    script:
        STEP
