from streampca.experiments.benchmark.cases import benchmark_cases

BENCHMARK = study.config["benchmark"]
CASES = keyed(benchmark_cases(BENCHMARK | {"seed": study.seed}))
HELD_OUT = crowded_file(min(4000, BENCHMARK["cells"]), BENCHMARK["genes"], sample=2)
GENERATOR = [
    f"streampca.experiments.{module}"
    for module in ("benchmark.crowded_cells", "genomics.simulated_cells")
]
PEERS = {"peers": f"{JOBS}/peers/installed"} if "peers_python" in BENCHMARK else {}


rule benchmark_peers:
    localrule: True
    input:
        requirements=ROOT / "envs/peers.txt",
    output:
        done=f"{JOBS}/peers/installed",
    log:
        f"{LOGS}/benchmark_peers.log",
    params:
        step="benchmark.environment.install_peers",
        python=BENCHMARK.get("peers_python"),
    resources:
        mem_mb=1000,
        runtime=15,
    conda:
        CONDA
    script:
        STEP


rule simulate_crowded_cells:
    input:
        code=sources(*GENERATOR, "streampca._kernels.counts", deep=False),
    output:
        path="data/simulated/crowded{cells}-genes{genes}-seed{seed}-sample{sample}.h5",
    log:
        f"{LOGS}/simulate_crowded_cells/{{cells}}-{{genes}}-{{seed}}-{{sample}}.log",
    params:
        step="benchmark.crowded_cells.write_crowded_cells",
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


rule benchmark_case:
    """It claims every core in order to run alone."""
    input:
        **PEERS,
        cells=lambda wildcards: crowded_file(CASES[wildcards.key]["cells"], BENCHMARK["genes"]),
        held_out=HELD_OUT,
        code=code(*(f"benchmark.{name}" for name in ("runner", "ours", "peers", "floors"))),
        after=COMPILED,
    output:
        row=f"{JOBS}/benchmark/{{key}}.json",
    log:
        f"{LOGS}/benchmark_case/{{key}}.log",
    params:
        step="benchmark.runner.run_case",
        case=lambda wildcards: CASES[wildcards.key],
    threads: ALL_CORES
    resources:
        mem_mb=12000,
        runtime=120,
    conda:
        CONDA
    script:
        STEP


rule benchmark_cluster:
    input:
        held_out=HELD_OUT,
        small=crowded_file(BENCHMARK["cells"], BENCHMARK["genes"]),
        large=crowded_file(BENCHMARK.get("large_cells", BENCHMARK["cells"]), BENCHMARK["genes"]),
        code=code("benchmark.cluster"),
        after=COMPILED,
    output:
        table=f"{RESULTS}/cluster.csv",
    log:
        f"{LOGS}/{study.name}/benchmark_cluster.log",
    params:
        step="benchmark.cluster.write_table",
        k=max(BENCHMARK["k"]),
        top_genes=BENCHMARK["top_genes"],
        workers=BENCHMARK["cores"],
    threads: ALL_CORES
    resources:
        mem_mb=6000,
        runtime=30,
    conda:
        CONDA
    script:
        STEP


rule benchmark_table:
    localrule: True
    input:
        rows=expand(rules.benchmark_case.output.row, key=CASES),
        code=code("benchmark.table"),
    output:
        table=f"{RESULTS}/benchmark.csv",
        markdown=f"{RESULTS}/benchmark.md",
    log:
        f"{LOGS}/{study.name}/benchmark_table.log",
    params:
        step="benchmark.table.write_table",
    resources:
        mem_mb=500,
        runtime=5,
    conda:
        CONDA
    script:
        STEP


rule benchmark:
    input:
        rules.benchmark_table.output,
        rules.benchmark_cluster.output,
        figure_files(["benchmark"]),
