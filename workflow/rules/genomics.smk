DATASETS = keyed(study.datasets)
CELLS = f"{JOBS}/cells/{{key}}/{{batch}}"
CELL_FILES = list(map(cell_files, DATASETS, study.dataset_methods.values()))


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
    resources:
        mem_mb=1000,
        runtime=5,
    conda:
        CONDA
    script:
        STEP


rule simulate_cells:
    input:
        code=sources("streampca.experiments.genomics.simulated_cells", "streampca.kernels.counts", deep=False),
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
    threads: 2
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
    output:
        train=temp(f"{CELLS}/train.h5ad"),
        test=temp(f"{CELLS}/test.h5ad"),
        facts=f"{CELLS}/preparation.json",
    log:
        f"{LOGS}/prepare_cells/{{key}}/{{batch}}.log",
    params:
        step="genomics.preparation.prepare",
        split=lambda wildcards: DATASETS[wildcards.key]["split"],
    threads: ALL_CORES
    resources:
        mem_mb=1000,
        runtime=60,
    conda:
        CONDA
    script:
        STEP


rule fit_cells:
    """Tunes on training cells, fits and scores. It claims every core in order to run alone."""
    input:
        train=rules.prepare_cells.output.train,
        test=rules.prepare_cells.output.test,
        code=lambda wildcards: fit_code(wildcards.method),
    output:
        row=f"{CELLS}/{{method}}.json",
    wildcard_constraints:
        method="|".join(GENOMICS_MODULES),
    log:
        f"{LOGS}/fit_cells/{{key}}/{{batch}}/{{method}}.log",
    params:
        step="genomics.fitting.fit_method",
        method=lambda wildcards: wildcards.method,
        options=lambda wildcards: DATASETS[wildcards.key]["fitting"],
    threads: ALL_CORES
    resources:
        mem_mb=lambda wildcards: 4000 if wildcards.method == "kendall" else 1000,
        runtime=120,
    conda:
        CONDA
    script:
        STEP


rule genomics_table:
    localrule: True
    input:
        facts=[facts for facts, _ in CELL_FILES],
        fits=[fit for _, fits in CELL_FILES for fit in fits],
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
        rules.genomics_table.output,
