from streampca.experiments.tables.plan import table_tasks

TABLE_TASKS = or_refused(table_tasks, study.config)
HALVES = batched(
    "tables",
    {
        "halves": [
            (task, code("tables.halves") + sources(task["method"]["module"]))
            for task in TABLE_TASKS
        ]
    },
)
# What the default run makes of them.
REAL_TABLES = [f"{RESULTS}/real-tables.csv", *figure_files(["real-tables"])] if TABLE_TASKS else []


rule tables:
    input:
        REAL_TABLES,


if TABLE_TASKS:

    rule fit_halves:
        """Runs those of the tables and methods whose rows are not there yet."""
        input:
            after=COMPILED,
        output:
            rows=f"{JOBS}/tables/{{key}}/{{batch}}.json",
        log:
            f"{LOGS}/fit_halves/{{key}}/{{batch}}.log",
        params:
            step="tables.halves.run_tasks",
            tasks=tasks_of(HALVES),
        threads: one_core
        resources:
            mem_mb=2000,
            runtime=60,
        conda:
            CONDA
        script:
            STEP

    rule real_tables:
        localrule: True
        input:
            rows=batch_files(HALVES),
            code=code("tables.report"),
        output:
            csv=report(
                f"{RESULTS}/real-tables.csv", f"{CAPTIONS}/real-tables.rst", category="Tables"
            ),
            markdown=f"{RESULTS}/real-tables.md",
        log:
            f"{LOGS}/{study.name}/real_tables.log",
        params:
            step="tables.report.write_tables",
            stamps=stamps(HALVES),
            labels=study.labels,
        resources:
            mem_mb=500,
            runtime=5,
        conda:
            CONDA
        script:
            STEP
