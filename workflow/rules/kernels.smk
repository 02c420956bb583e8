rule compile_kernels:
    """Once, so that no job compiles while it is timed, or beside seven others."""
    input:
        code=code("compiling"),
    output:
        stamp=str(COMPILED),
    log:
        f"{LOGS}/compile_kernels.log",
    priority: 10
    params:
        step="compiling.compile_kernels",
    resources:
        mem_mb=1500,
        runtime=10,
    conda:
        CONDA
    script:
        STEP
