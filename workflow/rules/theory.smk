rule theory_study:
    input:
        code=lambda wildcards: code(f"theory.{wildcards.study}"),
        after=COMPILED,
    output:
        table=report(
            f"{RESULTS}/theory/{{study}}.csv", f"{CAPTIONS}/theory-table.rst", category="Theory"
        ),
    log:
        f"{LOGS}/{study.name}/theory/{{study}}.log",
    params:
        step=lambda wildcards: f"theory.{wildcards.study}.write_table",
        options=study.theory,
    threads: one_core
    resources:
        mem_mb=1000,
        runtime=15,
    conda:
        CONDA
    script:
        STEP


rule theory:
    input:
        expand(rules.theory_study.output.table, study=THEORY_STUDIES),
        figure_files(f"theory-{name}" for name in THEORY_STUDIES),
        f"{RESULTS}/claims.csv",
