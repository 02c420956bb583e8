DATASETS = keyed(study.datasets)
CELLS = f"{JOBS}/cells/{{key}}/{{batch}}"
FITS = batched(
    "cells",
    {
        key: [
            ({"method": name}, code("genomics.fitting") + sources(GENOMICS_MODULES[name]))
            for name in methods
        ]
        for key, methods in zip(DATASETS, study.dataset_methods.values())
    },
)


rule download_cells:
    localrule: True
    output:
        path="data/downloads/{sha256}/{file}",
    log:
        f"{LOGS}/download_cells/{{sha256}}/{{file}}.log",
    params:
        step="genomics.download.download",
        url=lambda wildcards: download_source(wildcards)["url"],
        sha256=lambda wildcards: wildcards.sha256,
        size=lambda wildcards: download_source(wildcards).get("bytes"),
    resources:
        mem_mb=500,
        runtime=240,
    conda:
        CONDA
    script:
        STEP


rule bundled_cells:
    input:
        code=code("genomics.bundled_cells"),
    output:
        path="data/pbmc68k_reduced.h5ad",
    log:
        f"{LOGS}/bundled_cells.log",
    params:
        step="genomics.bundled_cells.write_bundled",
    threads: one_core
    resources:
        mem_mb=1000,
        runtime=5,
    conda:
        CONDA
    script:
        STEP


rule simulate_cells:
    input:
        code=sources("streampca.experiments.genomics.simulated_cells", "streampca._kernels.counts", deep=False),
    output:
        path="data/simulated/cells{cells}-genes{genes}-seed{seed}-sample{sample}.h5",
    log:
        f"{LOGS}/simulate_cells/{{cells}}-{{genes}}-{{seed}}-{{sample}}.log",
    params:
        step="genomics.simulated_cells.write_cells",
        cells=lambda wildcards: int(wildcards.cells),
        genes=lambda wildcards: int(wildcards.genes),
        seed=lambda wildcards: int(wildcards.seed),
        sample=lambda wildcards: int(wildcards.sample),
        threads=2,
    threads: lambda wildcards: max(2, one_core(wildcards))
    resources:
        mem_mb=1000,
        runtime=30,
    conda:
        CONDA
    script:
        STEP


rule prepare_cells:
    input:
        source=dataset_file,
        code=code("genomics.preparation"),
        after=COMPILED,
    output:
        train=temp(f"{CELLS}/train.h5ad"),
        test=temp(f"{CELLS}/test.h5ad"),
        facts=f"{CELLS}/preparation.json",
    log:
        f"{LOGS}/prepare_cells/{{key}}/{{batch}}.log",
    params:
        step="genomics.preparation.prepare",
        split=lambda wildcards: DATASETS[wildcards.key]["split"],
    threads: timing_cores
    resources:
        mem_mb=1000,
        runtime=60,
    conda:
        CONDA
    script:
        STEP


rule fit_cells:
    """Tunes, fits and scores those of a data set's methods whose rows are not there yet."""
    input:
        train=rules.prepare_cells.output.train,
        test=rules.prepare_cells.output.test,
    output:
        rows=f"{CELLS}.json",
    log:
        f"{LOGS}/fit_cells/{{key}}/{{batch}}.log",
    params:
        step="genomics.fitting.fit_methods",
        tasks=tasks_of(FITS),
        options=lambda wildcards: DATASETS[wildcards.key]["fitting"],
    threads: timing_cores
    resources:
        mem_mb=4000,
        runtime=240,
    conda:
        CONDA
    script:
        STEP


rule genomics_table:
    localrule: True
    input:
        facts=[f"{fits.folder}/{max(fits.numbers)}/preparation.json" for fits in FITS.values()],
        fits=batch_files(FITS),
        code=code("genomics.table"),
    output:
        table=report(f"{RESULTS}/genomics.csv", f"{CAPTIONS}/genomics.rst", category="Tables"),
        markdown=f"{RESULTS}/genomics.md",
        latex=f"{RESULTS}/genomics.tex",
        page=report(f"{RESULTS}/genomics.html", f"{CAPTIONS}/genomics.rst", category="Tables"),
    log:
        f"{LOGS}/{study.name}/genomics_table.log",
    params:
        step="genomics.table.write_table",
        stamps=stamps(FITS),
        kinds={name: dataset["kind"] for name, dataset in study.datasets.items()},
    resources:
        mem_mb=500,
        runtime=5,
    conda:
        CONDA
    script:
        STEP


rule genomics:
    """The genomics table alone."""
    input:
        rules.genomics_table.output if "genomics" in study.config else [],
