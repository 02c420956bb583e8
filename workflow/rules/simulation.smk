DRAWS = keyed({name: setting.draws for name, setting in study.settings.items()})
RUNS = batched(
    "simulation",
    {
        key: [
            (method, code("simulation.errors") + sources(method["module"]))
            for method in [*setting.methods.values(), *study.further[name]]
        ]
        for key, (name, setting) in zip(DRAWS, study.settings.items())
    },
)
SPECTRA = batched(
    "constants",
    {"all": [(one.spectrum, code("simulation.constants")) for one in study.settings.values()]},
)
FURTHER_TABLES = {
    name: report(f"{RESULTS}/{name}.csv", f"{CAPTIONS}/{name}.rst", category="Tables")
    for name in ("further", "failures")
    if name in study.tables
}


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
        workers=lambda wildcards, threads: max(1, threads // one_core(wildcards)),
    priority: lambda wildcards: len(DRAWS[wildcards.key]["eigenvalues"])
    threads: share_of_cores
    resources:
        mem_mb=1000,
        runtime=120,
    conda:
        CONDA
    script:
        STEP


rule spectrum_constants:
    output:
        rows=f"{JOBS}/constants/{{key}}/{{batch}}.json",
    log:
        f"{LOGS}/spectrum_constants/{{key}}/{{batch}}.log",
    params:
        step="simulation.constants.write_constants",
        spectra=tasks_of(SPECTRA),
    priority: 1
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
        spectra=batch_files(SPECTRA),
        code=code("simulation.table"),
    output:
        **FURTHER_TABLES,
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
        spectrum_stamps=stamps(SPECTRA),
        labels=study.labels,
        counted=study.failures,
    priority: FIRST
    resources:
        mem_mb=500,
        runtime=5,
    conda:
        CONDA
    script:
        STEP
