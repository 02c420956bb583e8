DRAWS = keyed({name: setting.draws for name, setting in study.settings.items()})
RUNS = batched(
    "simulation",
    {
        key: [
            (method, code("simulation.errors") + sources(method["module"]))
            for method in setting.methods.values()
        ]
        for key, setting in zip(DRAWS, study.settings.values())
    },
)
SPECTRA = keyed({name: setting.spectrum for name, setting in study.settings.items()})


rule run_methods:
    """Runs those of a setting's methods whose errors are not there yet."""
    input:
        after=COMPILED,
    output:
        errors=f"{JOBS}/simulation/{{key}}/{{batch}}.json",
    log:
        f"{LOGS}/run_methods/{{key}}/{{batch}}.log",
    params:
        step="simulation.errors.run_methods",
        draws=lambda wildcards: DRAWS[wildcards.key],
        methods=tasks_of(RUNS),
    priority: lambda wildcards: len(DRAWS[wildcards.key]["eigenvalues"])
    threads: one_core
    resources:
        mem_mb=1000,
        runtime=120,
    conda:
        CONDA
    script:
        STEP


if study.failures:

    rule count_failures:
        input:
            code=code("simulation.failures")
            + sources(*(method["module"] for method in study.failures["methods"])),
            after=COMPILED,
        output:
            table=f"{JOBS}/failures/{fingerprint(study.failures)}.csv",
        log:
            f"{LOGS}/count_failures/{fingerprint(study.failures)}.log",
        params:
            step="simulation.failures.write_table",
            job=study.failures,
        priority: len(study.failures["draws"]["eigenvalues"])
        threads: one_core
        resources:
            mem_mb=1000,
            runtime=30,
        conda:
            CONDA
        script:
            STEP

    rule failures_table:
        """Studies with the same setting share the count."""
        localrule: True
        input:
            rules.count_failures.output.table,
        output:
            report(f"{RESULTS}/failures.csv", f"{CAPTIONS}/failures.rst", category="Tables"),
        log:
            f"{LOGS}/{study.name}/failures_table.log",
        conda:
            CONDA
        shell:
            "cp {input:q} {output:q} 2> {log:q}"


rule spectrum_constants:
    input:
        code=code("simulation.constants"),
    output:
        row=f"{JOBS}/constants/{{key}}.json",
    log:
        f"{LOGS}/spectrum_constants/{{key}}.log",
    params:
        step="simulation.constants.write_constants",
        spectrum=lambda wildcards: SPECTRA[wildcards.key],
    threads: one_core
    resources:
        mem_mb=500,
        runtime=10,
    conda:
        CONDA
    script:
        STEP


rule simulation_tables:
    localrule: True
    input:
        errors=batch_files(RUNS),
        rows=expand(rules.spectrum_constants.output.row, key=SPECTRA),
        code=code("simulation.table"),
    output:
        simulation=f"{RESULTS}/simulation.csv",
        constants=report(
            f"{RESULTS}/constants.csv", f"{CAPTIONS}/constants.rst", category="Tables"
        ),
        summary=report(f"{RESULTS}/summary.csv", f"{CAPTIONS}/summary.rst", category="Tables"),
    log:
        f"{LOGS}/{study.name}/simulation_tables.log",
    params:
        step="simulation.table.write_tables",
        stamps=stamps(RUNS),
        settings={name: setting.caption for name, setting in study.settings.items()},
        labels=study.labels,
    resources:
        mem_mb=500,
        runtime=5,
    conda:
        CONDA
    script:
        STEP
