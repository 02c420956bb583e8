DRAWS = keyed({name: setting.draws for name, setting in study.settings.items()})
RUNS = {
    key: keyed(setting.methods)
    for key, setting in zip(DRAWS, study.settings.values())
}
SPECTRA = keyed({name: setting.spectrum for name, setting in study.settings.items()})


rule draw_samples:
    input:
        code=code("simulation.elliptical"),
    output:
        samples=temp(f"{JOBS}/simulation/{{key}}/{{batch}}/samples.npz"),
    log:
        f"{LOGS}/draw_samples/{{key}}/{{batch}}.log",
    params:
        step="simulation.elliptical.write_samples",
        draws=lambda wildcards: DRAWS[wildcards.key],
    resources:
        mem_mb=1000,
        runtime=10,
    conda:
        CONDA
    script:
        STEP


rule run_method:
    input:
        samples=rules.draw_samples.output.samples,
        code=lambda wildcards: method_code(wildcards.key, wildcards.method),
    output:
        errors=f"{JOBS}/simulation/{{key}}/{{batch}}/{{method}}.csv",
    log:
        f"{LOGS}/run_method/{{key}}/{{batch}}/{{method}}.log",
    params:
        step="simulation.errors.run_method",
        draws=lambda wildcards: DRAWS[wildcards.key],
        method=lambda wildcards: RUNS[wildcards.key][wildcards.method],
    resources:
        mem_mb=1000,
        runtime=30,
    conda:
        CONDA
    script:
        STEP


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
        errors=[file for key in RUNS for file in error_files(key)],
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
        settings={name: setting.caption for name, setting in study.settings.items()},
        labels=study.labels,
    resources:
        mem_mb=500,
        runtime=5,
    conda:
        CONDA
    script:
        STEP
