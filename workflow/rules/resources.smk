TRACES = batched(
    "traces",
    {
        kind: [
            (job, code("resources.tracing") + sources(job["method"]["module"]))
            for name, job in study.traces.items()
            if (name in PLAIN_METHODS) == (kind == "plain")
        ]
        for kind in ("tuned", "plain")
    },
)


rule trace_methods:
    """Its times are CPU times, so other jobs may run beside it. Plain versions need no kernels."""
    input:
        after=branch(lambda wildcards: wildcards.key == "tuned", then=[COMPILED], otherwise=[]),
    output:
        rows=f"{JOBS}/traces/{{key}}/{{batch}}.json",
    log:
        f"{LOGS}/trace_methods/{{key}}/{{batch}}.log",
    params:
        step="resources.tracing.trace_methods",
        jobs=tasks_of(TRACES),
    priority: FIRST
    threads: one_core
    resources:
        mem_mb=1500,
        runtime=30,
    conda:
        CONDA
    script:
        STEP


rule resources_table:
    localrule: True
    input:
        **({"summary": rules.simulation_tables.output.summary} if study.settings else {}),
        traces=batch_files(TRACES),
        code=code("resources.table"),
    output:
        table=report(f"{RESULTS}/resources.csv", f"{CAPTIONS}/resources.rst", category="Tables"),
    log:
        f"{LOGS}/{study.name}/resources_table.log",
    params:
        step="resources.table.write_table",
        stamps=stamps(TRACES),
        labels=study.labels,
    resources:
        mem_mb=500,
        runtime=5,
    conda:
        CONDA
    script:
        STEP
